"""What a job needs in order to run: its log, its inputs, its memory and a quick start."""
