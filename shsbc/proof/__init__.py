"""All that a sceptic must read: the conditions, the exact checker, and the bound."""
