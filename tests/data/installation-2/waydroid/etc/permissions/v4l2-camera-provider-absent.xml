<permissions>
    <unavailable-feature name="android.hardware.camera.front"/>
</permissions>
