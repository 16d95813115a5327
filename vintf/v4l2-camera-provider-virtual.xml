<manifest version="1.0" type="device">
    <hal format="aidl">
        <name>vendor.v4l2.camera</name>
        <version>3</version>
        <fqname>IVirtualCameraService/default</fqname>
    </hal>
</manifest>
