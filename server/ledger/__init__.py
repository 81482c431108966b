"""The record of every downlink."""
