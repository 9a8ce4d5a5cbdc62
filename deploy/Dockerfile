# From the top of the checkout: docker build -f deploy/Dockerfile -t geomagd .
FROM python:3.11-slim AS build
COPY . /src
RUN python -m venv /opt/geomagd \
    && /opt/geomagd/bin/pip install --no-cache-dir -c /src/constraints.txt "/src[postgres]"

FROM python:3.11-slim
COPY --from=build /opt/geomagd /opt/geomagd
RUN useradd --uid 10001 --create-home --home-dir /var/lib/geomagd geomagd
ENV PATH=/opt/geomagd/bin:$PATH GEOMAGD_HOME=/var/lib/geomagd GEOMAGD_HOST=0.0.0.0
USER 10001
WORKDIR /var/lib/geomagd
VOLUME /var/lib/geomagd
EXPOSE 8642
ENTRYPOINT ["geomagd"]
CMD ["run"]
