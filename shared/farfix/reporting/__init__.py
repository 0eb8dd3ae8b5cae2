"""Output files, and the plots that they share with the console."""
