# build.sh fills $STAGE and sets the other variables.
name: rejuvd
arch: ${ARCH}
platform: linux
version: ${VERSION}
version_schema: none
release: "1"
section: admin
priority: optional
maintainer: ${MAINTAINER}
description: |-
  Software aging detection and rejuvenation for KVM hosts
  rejuvd watches libvirt's daemons, the guests and the host for leaks, and
  forecasts when a resource will run out. Before that it can restart a service,
  renew a guest, or evacuate and reboot the host. As installed, it only observes.

contents:
  - {src: "${STAGE}/bin/rejuvd", dst: /usr/bin/rejuvd, expand: true, file_info: &program {mode: 0755}}
  - {dst: /usr/libexec/rejuvd, type: dir}
  - {src: "${STAGE}/bin/guard", dst: /usr/libexec/rejuvd/guard, expand: true, file_info: *program}
  - {src: packaging/libexec/*, dst: /usr/libexec/rejuvd/, file_info: *program}
  - {src: systemd/rejuvd.service, dst: /usr/lib/systemd/system/rejuvd.service, file_info: &text {mode: 0644}}
  - {dst: /etc/rejuvd, type: dir}
  - {src: configs/rejuvd.toml, dst: /etc/rejuvd/rejuvd.toml, type: config|noreplace, file_info: *text}
  - {src: "${STAGE}/man/*", dst: /usr/share/man/man1/, expand: true}
  - {src: "${STAGE}/completion.bash", dst: /usr/share/bash-completion/completions/rejuvd, expand: true}
  - {src: "${STAGE}/completion.fish", dst: /usr/share/fish/vendor_completions.d/rejuvd.fish, expand: true}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/vendor-completions/_rejuvd, expand: true, packager: deb}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/site-functions/_rejuvd, expand: true, packager: rpm}
  - {src: "${STAGE}/doc", dst: /usr/share/doc/rejuvd, type: tree, expand: true}
  - {dst: /usr/share/rejuvd, type: dir}
  - {src: "${STAGE}/monitoring", dst: /usr/share/rejuvd/monitoring, type: tree, expand: true}

rpm:
  buildhost: localhost

# The unit reloads with kill, and the scripts use flock.
overrides:
  deb:
    depends: [procps]
    scripts:
      preinstall: packaging/deb/preinst
      postinstall: packaging/deb/postinst
      preremove: packaging/deb/prerm
      postremove: packaging/deb/postrm
  rpm:
    depends: [util-linux]
    scripts:
      postinstall: packaging/rpm/post
      preremove: packaging/rpm/preun
      postremove: packaging/rpm/postun
