"""The pictures in a scanned PDF, through the optional pikepdf. All else in the file stays."""
