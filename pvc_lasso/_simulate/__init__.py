"""From a fitted vine to densities, Rosenblatt transforms and scenarios, a block of rows at a time."""
