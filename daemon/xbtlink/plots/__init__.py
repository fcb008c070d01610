"""Pictures of profiles, sections and series. They need matplotlib, and no display."""
