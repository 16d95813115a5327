"""Serves a plain colour over RTSP on a free loopback port, and prints the port."""
import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
gi.require_version("GstRtsp", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer

Gst.init(None)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service="0")
factory = GstRtspServer.RTSPMediaFactory()
# Over UDP it would open ports on every address.
factory.set_protocols(GstRtsp.RTSPLowerTrans.TCP)
factory.set_launch(
    "( videotestsrc is-live=1 pattern=solid-color foreground-color=0xffc8285a"
    " ! video/x-raw,width=640,height=480,format=I420 ! vp8enc deadline=1 keyframe-max-dist=10 ! rtpvp8pay name=pay0 )"
)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
