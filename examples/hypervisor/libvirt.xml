<!-- UNTESTED with libvirt: the tests give such a TAP to QEMU directly.
     This goes in a domain's <devices>. The TAP is one that tap.sh made. -->
<interface type='ethernet'>
  <mac address='52:54:00:00:00:01'/>
  <target dev='web0' managed='no'/>
  <model type='virtio'/>
</interface>
