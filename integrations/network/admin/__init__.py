"""The administration APIs of ChirpStack and The Things Stack: an application's devices and webhooks."""
