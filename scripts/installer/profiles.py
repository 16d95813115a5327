"""Gives each camera id a recording profile, without which most apps cannot record video."""

from __future__ import annotations

import tempfile
from pathlib import Path

from . import xml_spans
from .common import Tree, attempt, encode, say
from .own_files import STOCK_XML

PATH = "etc/media_profiles_V1_0.xml"
# Enough for four cameras that face both ways. Android 13 does not boot if the ids have a gap.
USUAL_ID_COUNT = 8

# For a camera that is plugged in or fed later: sizes that nearly every camera has.
_USUAL_QUALITIES = {"qvga": (320, 240), "vga": (640, 480), "480p": (640, 480), "low": (320, 240), "high": (640, 480)}

# For an image with no such file. Android reads these attributes by position.
_EMPTY_FILE = b"""<?xml version="1.0" encoding="utf-8"?>
<MediaSettings>
<EncoderOutputFileFormat name="3gp"/>
<EncoderOutputFileFormat name="mp4"/>
<VideoEncoderCap name="h264" enabled="true" minBitRate="64000" maxBitRate="20000000" minFrameWidth="176" \
maxFrameWidth="1920" minFrameHeight="144" maxFrameHeight="1080" minFrameRate="1" maxFrameRate="30"/>
<AudioEncoderCap name="aac" enabled="true" minBitRate="8000" maxBitRate="192000" minSampleRate="8000" \
maxSampleRate="48000" minChannels="1" maxChannels="2"/>
<VideoDecoderCap name="wmv" enabled="false"/>
<AudioDecoderCap name="wma" enabled="false"/>
</MediaSettings>
"""


def _usual(camera_id: int) -> bytes:
    lines = [f'<CamcorderProfiles cameraId="{camera_id}">']
    for quality, (width, height) in _USUAL_QUALITIES.items():
        for kind in ("", "timelapse"):
            lines += [
                f'  <EncoderProfile quality="{kind}{quality}" fileFormat="mp4" duration="30">',
                f'    <Video codec="h264" bitRate="{width * height * 30 // 4}" width="{width}" height="{height}" frameRate="30"/>',
                '    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>',
                "  </EncoderProfile>",
            ]
    lines += [f'  <ImageEncoding quality="{quality}"/>' for quality in (95, 80, 70)]
    return encode("\n".join([*lines, '  <ImageDecoding memCap="20000000"/>', "</CamcorderProfiles>"]))


def of_attached_cameras(camctl: Path, config: bytes, image: Tree) -> list[bytes]:
    """By id, as the host's camctl finds them. It sees the same nodes as the container will."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "config.toml")
        file.write_bytes(config)
        if STOCK_XML in image:
            file.with_name(Path(STOCK_XML).name).write_bytes(image[STOCK_XML])
        outcome = attempt(camctl, "--config", file, "media-profiles")
    listing = b"<all>" + outcome.stdout + b"</all>"
    try:
        cameras = xml_spans.parse(listing).children if outcome.returncode == 0 else []
    except xml_spans.BadXml:
        cameras = []
    if not cameras:
        say("no attached camera was found, so video is recorded at up to 640x480; run this again with it attached for more")
    return [listing[camera.start : camera.end] for camera in cameras]


def completed(present: bytes | None, is_users_own: bool, attached: list[bytes]) -> Tree:
    """The file with a profile for each id. The image's profiles describe no real camera and are
    replaced, while a user's own are kept."""
    data = present or _EMPTY_FILE
    try:
        if not is_users_own:
            data = xml_spans.without(data, xml_spans.parse(data).find_all("CamcorderProfiles"))
        root = xml_spans.parse(data)
        if root.tag != "MediaSettings" or not root.children:
            raise xml_spans.BadXml("it has no MediaSettings")
    except xml_spans.BadXml as error:
        say(f"warning: /vendor/{PATH} is left unchanged, so some apps may not record: {error}")
        return {}
    covered = {element.attributes.get("cameraId", "0") for element in root.find_all("CamcorderProfiles")}
    profiles = attached + [_usual(camera_id) for camera_id in range(len(attached), USUAL_ID_COUNT)]
    added = b"".join(profile + b"\n" for camera_id, profile in enumerate(profiles) if str(camera_id) not in covered)
    place = root.children[0].start
    return {PATH: data[:place] + added + data[place:]}
