# From the top of the checkout: docker build -f deploy/Dockerfile -t geomagd .
# BASE may be any Debian image with Python 3.11 or later and its venv module.
ARG BASE=docker.io/library/python:3.11-slim

FROM $BASE AS build
COPY . /src
RUN python3 -m venv /opt/geomagd \
    && /opt/geomagd/bin/pip install --no-cache-dir -c /src/constraints.txt "/src[postgres]"

FROM $BASE
COPY --from=build /opt/geomagd /opt/geomagd
RUN useradd --uid 10001 --create-home --home-dir /var/lib/geomagd geomagd
ENV PATH=/opt/geomagd/bin:$PATH GEOMAGD_HOME=/var/lib/geomagd GEOMAGD_HOST=0.0.0.0
USER 10001
WORKDIR /var/lib/geomagd
VOLUME /var/lib/geomagd
EXPOSE 8642
ENTRYPOINT ["geomagd"]
CMD ["run"]
