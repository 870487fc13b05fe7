"""The compiled rules, on plain memory. Private: nothing here checks its arguments."""
