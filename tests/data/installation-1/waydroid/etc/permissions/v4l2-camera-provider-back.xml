<permissions>
    <feature name="android.hardware.camera.any"/>
    <feature name="android.hardware.camera"/>
</permissions>
