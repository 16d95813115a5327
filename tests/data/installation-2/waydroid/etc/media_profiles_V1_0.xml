<?xml version="1.0" encoding="utf-8"?>
<MediaSettings>
<CamcorderProfiles cameraId="0">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="1">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="2">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="3">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="4">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="5">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="6">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<CamcorderProfiles cameraId="7">
  <EncoderProfile quality="qvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapseqvga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="vga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsevga" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapse480p" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="low" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapselow" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="576000" width="320" height="240" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="high" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <EncoderProfile quality="timelapsehigh" fileFormat="mp4" duration="30">
    <Video codec="h264" bitRate="2304000" width="640" height="480" frameRate="30"/>
    <Audio codec="aac" bitRate="96000" sampleRate="48000" channels="1"/>
  </EncoderProfile>
  <ImageEncoding quality="95"/>
  <ImageEncoding quality="80"/>
  <ImageEncoding quality="70"/>
  <ImageDecoding memCap="20000000"/>
</CamcorderProfiles>
<EncoderOutputFileFormat name="3gp"/>
<EncoderOutputFileFormat name="mp4"/>
<VideoEncoderCap name="h264" enabled="true" minBitRate="64000" maxBitRate="20000000" minFrameWidth="176" maxFrameWidth="1920" minFrameHeight="144" maxFrameHeight="1080" minFrameRate="1" maxFrameRate="30"/>
<AudioEncoderCap name="aac" enabled="true" minBitRate="8000" maxBitRate="192000" minSampleRate="8000" maxSampleRate="48000" minChannels="1" maxChannels="2"/>
<VideoDecoderCap name="wmv" enabled="false"/>
<AudioDecoderCap name="wma" enabled="false"/>
</MediaSettings>
