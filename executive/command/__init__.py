"""What the command line calculates, prints and writes."""
