listen:
  port: ${PORT:-4000}
  staticDir: dist # the bundled page
control:
  port: ${CONTROL_PORT:-4001}

# The gateway dials user_service. report_service dials the gateway, so it needs no entry.
services:
  - name: user_service
    nodes:
      - ws://127.0.0.1:${USER_SERVICE_PORT:-4100}

rateLimits:
  global:
    - { key: ip_address, maxRequests: 6000, windowMs: 60000 }
