from demarium import Component


class Watcher(Component):
    def on_time_step(self, event):
        """It makes everyone move together."""
