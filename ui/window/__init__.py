"""The window of `memrig gui`. It shows a Station and calls the library; it decides nothing itself."""
