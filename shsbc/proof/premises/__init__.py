"""What every rule takes for granted about a design, and the obligations that all of its parts share."""
