"""The update rules and their step sizes, each written once, for one player or a whole stack of them."""
