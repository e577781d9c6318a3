"""What a plant's log says about its net."""
