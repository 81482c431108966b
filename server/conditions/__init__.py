"""What a person should know about a device, from its start to its end."""
