# From the top of the checkout: docker build -f deploy/Dockerfile -t vspd .
FROM python:3.11-slim AS build
COPY pyproject.toml requirements.lock README.md LICENSE /src/
COPY vspd /src/vspd
RUN python -m venv /opt/vspd \
    && /opt/vspd/bin/pip install --no-cache-dir -c /src/requirements.lock "/src[postgres]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin vspd \
    && install --directory --owner vspd --group vspd /var/lib/vspd
COPY --from=build /opt/vspd /opt/vspd
COPY deploy/network.json /etc/vspd/network.json
ENV PATH=/opt/vspd/bin:$PATH PYTHONUNBUFFERED=1 VSPD_HTTP=0.0.0.0:9750
USER 10001:10001
WORKDIR /var/lib/vspd
VOLUME /var/lib/vspd
EXPOSE 9750
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9750/healthz')"]
ENTRYPOINT ["vspd"]
CMD ["serve", "/etc/vspd/network.json"]
