"""A seeded soak: calls every tool while parts fail, and then checks the history. It needs Linux."""
