"""What the commands do, as functions. Configuration stops here: the layers below get objects."""
