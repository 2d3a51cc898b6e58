"""What a run leaves behind: accounts, records of people and events, and the output folder."""
