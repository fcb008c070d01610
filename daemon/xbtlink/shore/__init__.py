"""The shore station: receive, reassemble, process and publish."""
