<manifest version="1.0" type="device">
<hal format="hidl"><name>android.hardware.light</name><fqname>@2.0::ILight/default</fqname></hal>

</manifest>
