"""The OPC UA server's process. Only this package imports asyncua."""
