"""From a rule's flows to each pump's runs, and what those runs delivered and drew."""
