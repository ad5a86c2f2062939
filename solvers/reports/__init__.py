"""Results as data frames and as HTML. Nothing here is loaded until a report is asked for."""
