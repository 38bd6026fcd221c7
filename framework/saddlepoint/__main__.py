"""Run the command line as `python -m saddlepoint`."""
