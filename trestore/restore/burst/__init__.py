"""Many frames of one scene, merged into one picture that is then restored as any other."""
