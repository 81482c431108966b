FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md openapi.yaml ./
COPY codec codec
COPY integrations integrations
COPY server server
RUN python -m venv /opt/fieldcodec && /opt/fieldcodec/bin/pip install --no-cache-dir ".[all]"

FROM python:3.12-slim
COPY --from=build /opt/fieldcodec /opt/fieldcodec
RUN useradd --system --uid 10001 --groups dialout fieldcodec && install -d -o fieldcodec -m 700 /data
USER fieldcodec
ENV PATH=/opt/fieldcodec/bin:$PATH FIELDCODEC_DATA=/data
VOLUME /data
EXPOSE 8470
ENTRYPOINT ["fieldcodec"]
CMD ["serve", "--host", "0.0.0.0"]
