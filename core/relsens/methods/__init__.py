"""Methods decide where to evaluate the limit state; one file each."""
