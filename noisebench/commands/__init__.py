"""One module a command. Each has HELP, add_arguments and main, and imports its work late."""
