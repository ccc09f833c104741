"""What the commands do, as functions. The layers below receive objects, and never see the configuration."""
