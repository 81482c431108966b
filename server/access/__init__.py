"""Who may do what: tokens, and the sign-ins of the console."""
