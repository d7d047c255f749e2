"""Makes the profile `generic`, and scores it on families that had no part in it."""
