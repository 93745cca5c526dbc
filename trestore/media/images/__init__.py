"""Image files: `reading` makes a Picture of any of them, `writing` fits one into any format."""
