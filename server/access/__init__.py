"""Who may do what: users, tokens, wall views and their sign-ins."""
