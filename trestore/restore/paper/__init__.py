"""The paper's own set-up, which takes the place of step 3."""
