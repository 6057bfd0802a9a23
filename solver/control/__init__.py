"""The control room without its window: feeds in, orders and alarms out."""
