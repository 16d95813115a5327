<!-- An AOSP build refuses a declared interface that no compatibility matrix names. -->
<compatibility-matrix version="1.0" type="framework">
    <hal format="aidl" optional="true">
        <name>vendor.v4l2.camera</name>
        <version>1-3</version>
        <interface>
            <name>IVirtualCameraService</name>
            <instance>default</instance>
        </interface>
    </hal>
</compatibility-matrix>
