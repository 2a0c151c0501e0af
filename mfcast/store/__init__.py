"""What outlives a run: the revisions of data, and the history of nowcasts."""
