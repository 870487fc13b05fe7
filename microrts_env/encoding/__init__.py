"""Games as arrays: observations, masks, actions and rewards."""
