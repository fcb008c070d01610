"""Where deliveries come from. Each hands raw bytes to the inbox before it acknowledges them."""
