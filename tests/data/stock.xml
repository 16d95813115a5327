<?xml version="1.0" encoding="utf-8"?>
<!-- Every element that the stock HAL reads. -->
<ExternalCamera>
  <Provider>
    <ignore>
      <id>0</id>
      <id> 13 </id>
    </ignore>
    <CameraIdOffset>0</CameraIdOffset>
  </Provider>
  <Device>
    <MaxJpegBufferSize bytes="3145728"/>
    <NumVideoBuffers count="8"/>
    <NumStillBuffers count="1"/>
    <FpsList>
      <Limit width="640" height="480" fpsBound="30.0"/>
      <Limit width="1280" height="720" fpsBound="7.5"/>
    </FpsList>
    <Depth16Supported enabled="true"/>
    <DepthFpsList>
      <Limit width="640" height="480" fpsBound="15"/>
    </DepthFpsList>
    <MinimumStreamSize width="320" height="240"/>
    <Orientation degree="270"/>
  </Device>
</ExternalCamera>
