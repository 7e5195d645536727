"""A desktop's notification service, which prints each notification as JSON. The system's Python runs it."""

import json

import dbus
import dbus.service
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

NAME = "org.freedesktop.Notifications"


class Notifications(dbus.service.Object):
    last_id = 40

    @dbus.service.method(NAME, in_signature="susssasa{sv}i", out_signature="u")
    def Notify(self, app, replaces, icon, summary, body, actions, hints, lifetime_ms):
        self.last_id += not replaces
        shown = {"id": replaces or self.last_id, "summary": summary, "body": body, "lifetime_ms": lifetime_ms}
        print(json.dumps(shown | {"urgency": int(hints["urgency"])}), flush=True)
        return shown["id"]


if __name__ == "__main__":
    bus = dbus.SessionBus(mainloop=DBusGMainLoop())
    owned = dbus.service.BusName(NAME, bus)
    Notifications(bus, "/org/freedesktop/Notifications")
    print("ready", flush=True)
    GLib.MainLoop().run()
