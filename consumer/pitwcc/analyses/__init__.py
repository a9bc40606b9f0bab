"""Questions asked of the stored graph. The consumer never imports these."""
