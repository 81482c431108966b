"""Changing, showing and searching devices, each as its family has it."""
