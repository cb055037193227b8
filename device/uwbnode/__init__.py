"""The anchor controller: its loop, its ports and its stored site."""
