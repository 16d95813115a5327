<permissions>
    <feature name="android.hardware.camera.concurrent"/>
</permissions>
