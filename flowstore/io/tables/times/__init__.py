"""From a `Table` to its `Stamps`: when each row starts, and how long it lasts."""
