"""The dialogs of the Operate page."""
