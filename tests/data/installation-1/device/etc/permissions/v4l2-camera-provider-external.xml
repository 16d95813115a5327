<permissions>
    <feature name="android.hardware.camera.any"/>
    <feature name="android.hardware.camera.external"/>
</permissions>
