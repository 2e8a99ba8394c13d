"""What a player knows, and the game that the players form."""
