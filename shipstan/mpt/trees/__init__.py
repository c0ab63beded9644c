"""Process trees: their structure, their files and their restrictions."""
