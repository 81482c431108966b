"""What operators do to devices, limits and conditions. Each change is in the audit trail."""
