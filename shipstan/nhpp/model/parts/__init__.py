"""The default model, which follows each part of each unit. ``fitting`` has its stages in order."""
