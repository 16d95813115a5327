<manifest version="1.0" type="device">
<hal format="hidl"><name>android.hardware.light</name><fqname>@2.0::ILight/default</fqname></hal>
<hal format="hidl">
    <name>android.hardware.camera.provider</name>
    <interface><name>ICameraProvider</name><instance>legacy/0</instance></interface>
    <fqname>@2.4::ICameraProvider/legacy/0</fqname>
    
</hal>
</manifest>
