openapi: 3.1.0
info:
  title: fieldcodec
  version: 0.2.0
  description: |
    Decode the frames of industrial devices into values, and encode commands into frames.

    Bodies are JSON of at most 1 MiB and 64 levels. Times are RFC 3339 in UTC. Errors are RFC 9457
    problem documents. Each operation's security entry names the scope that it needs: `operate`
    includes `read`, and `admin` includes everything.

    Except on the webhooks, the cookie that `POST /v1/sign-in` sets may replace the token. A request
    that another site may have caused then gets 403. The header `X-Requested-With`, with any value, shows that a change is your own.
tags:
  - {name: Codecs}
  - {name: Webhooks}
  - {name: Devices}
  - {name: Conditions}
  - {name: History}
  - {name: Downlinks}
  - {name: Outputs}
  - {name: Tokens}
  - {name: Users}
  - {name: Service}

paths:
  /v1/codecs:
    get:
      tags: [Codecs]
      operationId: listCodecs
      summary: List the codecs and their commands
      description: Script codecs are listed only if the token has the `read` scope.
      security: [{}, {token: [read]}]
      responses:
        "200":
          description: The codecs.
          content:
            application/json:
              schema:
                type: object
                required: [codecs]
                additionalProperties: false
                properties:
                  codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}}

  /v1/codecs/{codec}:
    parameters: [{$ref: "#/components/parameters/Script"}]
    get:
      tags: [Codecs]
      operationId: getCodec
      summary: Describe one codec
      description: A script codec needs a token.
      security: [{}, {token: [read]}]
      responses:
        "200": &codec
          description: The codec.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Codec"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Codecs]
      operationId: putScript
      summary: Add a script codec, or a new version of one
      description: >-
        The script is loaded first, to check it. What is left out stays as it is in the current version. Frames that were decoded earlier
        keep their results.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                script: {type: [string, "null"], description: "JavaScript, as its vendor publishes it. A new codec needs it."}
                encoder: {type: [string, "null"], description: "A second file with the encoder, which runs apart from `script`. Null removes it."}
                rules: {$ref: "#/components/schemas/Rules"}
                title: {type: [string, "null"], maxLength: 200}
                units: {type: [object, "null"], additionalProperties: {type: string}, description: "The unit of each value, by the value's name."}
            example: {script: "function decodeUplink(input) { return {data: {level: input.bytes[0]}}; }", units: {level: cm}}
      responses:
        "200": *codec
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "429": {$ref: "#/components/responses/TooMany"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Codecs]
      operationId: deleteScript
      summary: Remove a script with all its versions
      description: Events keep their results. New frames from the script's devices are stored with an error.
      security: [{token: [admin]}]
      responses:
        "204": {description: The script was removed.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/codecs/{codec}/script:
    parameters: [{$ref: "#/components/parameters/Script"}]
    get:
      tags: [Codecs]
      operationId: getScript
      summary: Get a script's source code
      security: [{token: [admin]}]
      parameters:
        - {name: version, in: query, description: The default is the current version., schema: {type: integer, minimum: 1, maximum: 2147483647}}
      responses:
        "200":
          description: The requested version of the script.
          content:
            application/json:
              schema: {type: object, required: [version, title, units, rules, script, encoder]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/codecs/{codec}/redecode:
    parameters: [{$ref: "#/components/parameters/Script"}]
    post:
      tags: [Codecs]
      operationId: redecodeByScript
      summary: Decode the history of a script's devices again, in the background
      security: [{token: [operate]}]
      requestBody:
        content:
          application/json:
            schema: {type: object, additionalProperties: false, properties: {since: {type: string, description: A time or a date.}}}
            example: {since: "2026-03-01"}
      responses:
        "202":
          description: The number of devices that are marked for decoding.
          content:
            application/json:
              schema: {type: object, required: [devices], properties: {devices: {type: integer}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/meters/examine:
    post:
      tags: [Service]
      operationId: examineRegisterList
      summary: Show how an uploaded register list is understood, and what is still open
      description: Nothing is stored. A file that cannot be read is answered with 200, and its faults are in `errors`.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [map_content]
              additionalProperties: false
              properties:
                map_content:
                  description: The file, of at most 700 KiB.
                  type: object
                  required: [name, base64]
                  additionalProperties: false
                  properties: {name: {type: string, maxLength: 255}, base64: {type: string}}
                map_encoding: {type: [string, "null"]}
                options: {type: object, description: "The keys of a device's table that describe its list, such as `columns` and `sheet`."}
                answers: {type: array, maxItems: 1000, items: {type: object}, description: "Answers from earlier replies, which are added to `options` in turn."}
            example: {map_content: {name: meter.csv, base64: bmFtZSxyZWZlcmVuY2UKbGV2ZWwsNDAwMDEK}}
      responses:
        "200":
          description: What the list gives with the suggested settings.
          content:
            application/json:
              schema:
                type: object
                required: [sheets, columns, first_rows, suggestion, errors, warnings, points, is_settled]
                additionalProperties: false
                properties:
                  sheets: {type: array, items: {type: string}}
                  columns:
                    type: array
                    items:
                      type: object
                      required: [heading, read_as, samples]
                      properties: {heading: {type: string}, read_as: {type: [string, "null"]}, samples: {type: array, items: {type: string}}}
                  first_rows:
                    type: array
                    items: {type: object, required: [line, cells], properties: {line: {type: integer}, cells: {type: array, items: {type: string}}}}
                  suggestion:
                    type: object
                    required: [settings, reasons, questions, checks]
                    properties:
                      settings: {type: object, description: "The given options with those that follow from the list, for the device's table."}
                      reasons: {$ref: "#/components/schemas/Sentences"}
                      questions: {type: array, items: {$ref: "#/components/schemas/ListNotice"}}
                      checks: {type: array, items: {$ref: "#/components/schemas/ListNotice"}, description: Defaults that the list neither confirms nor contradicts.}
                  errors: {$ref: "#/components/schemas/Sentences"}
                  warnings: {type: array, items: {$ref: "#/components/schemas/ListNotice"}}
                  points: {type: array, items: {type: object, required: [name, table, address, type, order, formula, unit, access]}}
                  is_settled: {type: boolean, description: "Whether the list loads, and nothing is open that could make a value wrong."}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/meters/read:
    post:
      tags: [Service]
      operationId: readMeter
      summary: Read each point of a Modbus device once, without saving it
      description: >-
        It only reads, for at most 15 s, and has the restrictions of stored settings. If a link has the same port open,
        that link sends the requests between its own. Each process makes one test read at a time.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [url, devices], description: "A link's table with one device, whose driver is `modbus`."}
            example:
              url: tcp://127.0.0.1:9
              devices: [{id: meter-1, driver: modbus, map_content: {name: meter.csv, base64: bmFtZSxyZWZlcmVuY2UKbGV2ZWwsNDAwMDEK}}]
      responses:
        "200":
          description: The readings, or in `error` why the line could not be used.
          content:
            application/json:
              schema:
                type: object
                required: [readings, error, hints, link]
                additionalProperties: false
                properties:
                  readings:
                    description: By the points' names.
                    type: object
                    additionalProperties:
                      type: object
                      required: [value, remark, failure, swapped]
                      properties:
                        value: {}
                        remark: {type: [string, "null"], description: Why the value is missing or looks wrong.}
                        failure: {type: [string, "null"], description: "A Modbus exception's name, `no_reply`, `bad_reply` or `out_of_time`."}
                        swapped: {description: The value with the other word order.}
                  error: {type: [string, "null"]}
                  hints: {$ref: "#/components/schemas/Sentences"}
                  link: {type: [string, "null"], description: The configured link that has the same port.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/scripts/try:
    post:
      tags: [Codecs]
      operationId: tryScript
      summary: Test a script on a device's last frames, or on one frame, without storing anything
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                codec: {type: [string, "null"], description: The stored script that this one would replace. It supplies what is left out here.}
                script: {type: [string, "null"], description: Required unless `codec` is stored.}
                encoder: {type: [string, "null"]}
                rules: {$ref: "#/components/schemas/Rules"}
                title: {type: [string, "null"], maxLength: 200}
                units: {type: [object, "null"], additionalProperties: {type: string}}
                encode: {type: [object, "null"], description: The data to try the encoder on.}
                device: {type: [string, "null"]}
                frames: {type: integer, minimum: 1, maximum: 20, default: 5}
                hex: {type: [string, "null"], description: A frame to use instead of the device's frames.}
                fPort: {type: [integer, "null"], minimum: 0, maximum: 255}
                variables: {type: [object, "null"]}
            example: {script: "function Decoder(bytes) { return {level: bytes[0]}; }", hex: 2a}
      responses:
        "200":
          description: The functions that the script defines, a result for each frame (newest first), and the rules that the results suggest.
          content:
            application/json:
              schema:
                type: object
                required: [functions, warnings, results, downlink, suggestions, suggested_rules]
                properties:
                  functions: {$ref: "#/components/schemas/Sentences"}
                  warnings: {$ref: "#/components/schemas/Sentences"}
                  results:
                    type: array
                    items:
                      type: object
                      required: [time, hex, fPort, data, found, values, samples, warnings, errors, log]
                      properties:
                        found:
                          description: The values before the `values` rules. `reading` is the name that those give a value, or null if they ignore it.
                          type: array
                          items: {type: object, required: [name, value, unit, reading]}
                  downlink: {type: [object, "null"], required: [warnings, errors], description: "The result for `encode`, with `hex` if it worked."}
                  suggestions:
                    description: Each has the given rules with one addition, and the reason for it.
                    type: array
                    items:
                      type: object
                      required: [reason, rules]
                      properties:
                        reason: {type: string}
                        rules: {$ref: "#/components/schemas/Rules"}
                  suggested_rules: {$ref: "#/components/schemas/Rules", description: The given rules with all suggestions added.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "429": {$ref: "#/components/responses/TooMany"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/codecs/{codec}/decode:
    parameters: [{$ref: "#/components/parameters/Codec"}]
    post:
      tags: [Codecs]
      operationId: decode
      summary: Decode a frame, or a batch of frames
      description: A token is needed only with `device`, or for a script codec. Nothing is stored.
      security: [{}, {token: [read]}]
      requestBody: {$ref: "#/components/requestBodies/Frames"}
      responses:
        "200":
          description: The result, or for a batch one result for each item.
          content:
            application/json:
              schema:
                oneOf:
                  - {$ref: "#/components/schemas/Decoded"}
                  - type: object
                    required: [results]
                    additionalProperties: false
                    properties:
                      results:
                        type: array
                        items:
                          oneOf: [{$ref: "#/components/schemas/Decoded"}, {$ref: "#/components/schemas/Failed"}]
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/codecs/{codec}/explain:
    parameters: [{$ref: "#/components/parameters/Codec"}]
    post:
      tags: [Codecs]
      operationId: explain
      summary: Explain a frame byte by byte, or a batch of up to 50
      description: A token is needed only with `device`, or for a script codec. An invalid frame also gets 200, with `errors`.
      security: [{}, {token: [read]}]
      requestBody: {$ref: "#/components/requestBodies/Frames"}
      responses:
        "200":
          description: The result, or for a batch one result for each item.
          content:
            application/json:
              schema:
                oneOf:
                  - {$ref: "#/components/schemas/Explained"}
                  - type: object
                    required: [results]
                    additionalProperties: false
                    properties:
                      results:
                        type: array
                        items:
                          oneOf: [{$ref: "#/components/schemas/Explained"}, {$ref: "#/components/schemas/Failed"}]
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/codecs/{codec}/encode:
    parameters: [{$ref: "#/components/parameters/Codec"}]
    post:
      tags: [Codecs]
      operationId: encode
      summary: Build a frame, or a batch of frames
      description: A token is needed only with `device`, or for a script codec. Nothing is sent.
      security: [{}, {token: [read]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - {$ref: "#/components/schemas/EncodeInput"}
                - properties:
                    batch:
                      description: Each item is a request. The keys next to `batch` are the defaults for every item.
                      type: array
                      maxItems: 1000
                      items: {$ref: "#/components/schemas/EncodeInput"}
            example:
              data: {transaction_id: 1, commands: [{command: get_main_config}]}
      responses:
        "200":
          description: The bytes, or for a batch one result for each item.
          content:
            application/json:
              schema:
                oneOf:
                  - {$ref: "#/components/schemas/Encoded"}
                  - type: object
                    required: [results]
                    additionalProperties: false
                    properties:
                      results:
                        type: array
                        items:
                          oneOf: [{$ref: "#/components/schemas/Encoded"}, {$ref: "#/components/schemas/Failed"}]
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/webhooks/chirpstack:
    post:
      tags: [Webhooks]
      operationId: chirpstackWebhook
      summary: Receive an event from ChirpStack v4 or v3
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters:
        - {name: event, in: query, description: ChirpStack adds this parameter itself., schema: {type: string}, example: up}
        - {$ref: "#/components/parameters/DefaultCodec"}
        - {$ref: "#/components/parameters/Server"}
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object}
            example:
              deviceInfo: {devEui: 70b3d5e75e00a001}
              fCnt: 42
              fPort: 1
              data: AQQAElQBITUEF1Q=
          application/octet-stream:
            schema: {type: string, format: binary, description: The protobuf encoding of v4. It needs the `protobuf` extra.}
      responses: &webhook-responses
        "200": &webhook-done
          description: The event was committed (even if its frame does not decode) or deliberately ignored.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        "202": &webhook-accepted
          description: The event is on disk, but is not processed yet. It is waiting for the store or for its script.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        "400": {$ref: "#/components/responses/Malformed"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnsupportedEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/webhooks/ttn:
    post:
      tags: [Webhooks]
      operationId: ttnWebhook
      summary: Receive a message from The Things Stack v3
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: [{$ref: "#/components/parameters/DefaultCodec"}, {$ref: "#/components/parameters/Server"}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object}
            example:
              end_device_ids: {dev_eui: 70B3D5E75E00A001}
              uplink_message: {f_port: 1, f_cnt: 42, frm_payload: AQQAElQBITUEF1Q=}
      responses: *webhook-responses

  /v1/webhooks/thingpark:
    post:
      tags: [Webhooks]
      operationId: thingparkWebhook
      summary: Receive uplinks from ThingPark
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: &other-parameters
        - {$ref: "#/components/parameters/DefaultCodec"}
        - {$ref: "#/components/parameters/Server"}
        - {name: encoding, in: query, description: "`hex` or `base64`, if the body does not say how its payload is encoded.", schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {DevEUI_uplink: {DevEUI: 70B3D5E75E00A001, FPort: 1, FCntUp: 7, payload_hex: '0104001254'}}
      responses: *webhook-responses

  /v1/webhooks/loriot:
    post:
      tags: [Webhooks]
      operationId: loriotWebhook
      summary: Receive uplinks from Loriot
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {cmd: rx, EUI: 70B3D5E75E00A001, port: 1, fcnt: 7, data: '0104001254'}
      responses: *webhook-responses

  /v1/webhooks/aws:
    post:
      tags: [Webhooks]
      operationId: awsWebhook
      summary: Receive uplinks from AWS IoT Core for LoRaWAN
      description: >-
        AWS's destination confirmation, which has `?confirmationToken=`, needs no token. It may have 8 KiB, is limited in rate,
        and is only kept for `/v1/aws-confirmations`.
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {PayloadData: AQQAElQ=, WirelessMetadata: {LoRaWAN: {DevEui: 70b3d5e75e00a001, FPort: 1, FCnt: 7}}}
      responses:
        "200": *webhook-done
        "202": *webhook-accepted
        "400": {$ref: "#/components/responses/Malformed"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnsupportedEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "429": {$ref: "#/components/responses/TooMany"}

  /v1/aws-confirmations:
    get:
      tags: [Webhooks]
      operationId: listAwsConfirmations
      summary: List the destination confirmations of the last day, the newest first
      security: [{token: [admin]}]
      responses:
        "200":
          description: At most 10. Anyone can send one, so compare `arn` with your destination's.
          content:
            application/json:
              schema:
                type: object
                required: [confirmations]
                properties:
                  confirmations:
                    type: array
                    items:
                      type: object
                      required: [time, from, arn, token]
                      additionalProperties: false
                      properties:
                        time: {type: string, format: date-time}
                        from: {type: string, description: "The sender's address, or its IPv6 network."}
                        arn: {type: string}
                        token: {type: string}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/webhooks/netmore:
    post:
      tags: [Webhooks]
      operationId: netmoreWebhook
      summary: Receive uplinks from Netmore
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: [{devEui: 70b3d5e75e00a001, fPort: '1', fCntUp: 7, payload: '0104001254'}]
      responses: *webhook-responses

  /v1/webhooks/kerlink:
    post:
      tags: [Webhooks]
      operationId: kerlinkWebhook
      summary: Receive uplinks from Kerlink Wanesy
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {endDevice: {devEui: 70B3D5E75E00A001}, fPort: 1, fCntUp: 7, payload: '0104001254', encodingType: HEXA}
      responses: *webhook-responses

  /v1/webhooks/multitech:
    post:
      tags: [Webhooks]
      operationId: multitechWebhook
      summary: Receive uplinks from a Multitech gateway
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {deveui: 70-b3-d5-e7-5e-00-a0-01, port: 1, fcnt: 7, data: AQQAElQ=}
      responses: *webhook-responses

  /v1/webhooks/multitech/{path}:
    parameters:
      - name: path
        in: path
        required: true
        description: >-
          A token with only the scope `ingest`, unless the Authorization header has one. Then the gateway's own path, with its slashes.
        schema: {type: string}
        example: TOKEN/api/v1/lorawan/16-ea-76-f6-ab-66-3d-80/up
    post:
      tags: [Webhooks]
      operationId: multitechApplicationWebhook
      summary: Receive `up`, `joined`, `init` and `close` from a Multitech gateway's own HTTP application
      security: [{token: [ingest]}, {basic: [ingest]}]
      requestBody: &multitech-body
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {deveui: 70-b3-d5-e7-5e-00-a0-01, port: 1, fcnt: 7, data: AQQAElQ=}
      responses: &multitech-responses
        "200": *webhook-done
        "202": *webhook-accepted
        "400": {$ref: "#/components/responses/Malformed"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnsupportedEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "404": {$ref: "#/components/responses/NotFound"}
    get:
      tags: [Webhooks]
      operationId: multitechApplicationPoll
      summary: Answer that application's request for downlinks
      security: [{token: [ingest]}, {basic: [ingest]}]
      responses: &multitech-poll-responses
        "200":
          description: The list is always empty, because downlinks go by MQTT.
          content:
            application/json:
              schema: {type: array, items: {type: object}, maxItems: 0}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/lorawan/{path}:
    parameters: [{name: path, in: path, required: true, schema: {type: string}, example: 16-ea-76-f6-ab-66-3d-80/up}]
    post:
      tags: [Webhooks]
      operationId: multitechProxiedWebhook
      summary: Receive from a Multitech gateway's HTTP application, through a proxy that adds the token
      security: [{token: [ingest]}, {basic: [ingest]}]
      requestBody: *multitech-body
      responses: *multitech-responses
    get:
      tags: [Webhooks]
      operationId: multitechProxiedPoll
      summary: Answer that application's request for downlinks, through such a proxy
      security: [{token: [ingest]}, {basic: [ingest]}]
      responses: *multitech-poll-responses

  /v1/webhooks/milesight:
    post:
      tags: [Webhooks]
      operationId: milesightWebhook
      summary: Receive uplinks from a Milesight gateway
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {devEUI: 70b3d5e75e00a001, fPort: 1, fCnt: 7, data: AQQAElQ=}
      responses: *webhook-responses

  /v1/webhooks/rak:
    post:
      tags: [Webhooks]
      operationId: rakWebhook
      summary: Receive uplinks from a RAK gateway
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {devEUI: 70b3d5e75e00a001, fPort: 1, fCnt: 7, data: '0104001254', data_encode: hexstring}
      responses: *webhook-responses

  /v1/webhooks/kerlink/{event}:
    parameters: [{name: event, in: path, required: true, schema: {type: string}, example: dataUp}]
    post:
      tags: [Webhooks]
      operationId: kerlinkEventWebhook
      summary: Receive uplinks from Kerlink Wanesy, which appends the event type to the URL
      security: [{token: [ingest]}, {basic: [ingest]}]
      parameters: *other-parameters
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Messages"}
            example: {endDevice: {devEui: 70B3D5E75E00A001}, fPort: 1, fCntUp: 7, payload: '0104001254', encodingType: HEXA}
      responses: *webhook-responses

  /v1/devices:
    get:
      tags: [Devices]
      operationId: listDevices
      summary: List the devices, sorted by ID
      security: [{token: [read]}]
      parameters:
        - {name: after, in: query, description: The `next` value of the previous page., schema: {type: string}}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [devices, next]
                additionalProperties: false
                properties:
                  devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
                  next: {type: [string, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/fleet:
    get:
      tags: [Devices]
      operationId: searchFleet
      summary: Search, filter and sort the devices
      security: [{token: [read]}]
      parameters:
        - name: q
          in: query
          description: Words that must all occur in the name, the ID or a tag, ignoring case. If there are several words, a number must match a whole number.
          schema: {type: string, maxLength: 200}
        - {name: codec, in: query, schema: {type: string}}
        - {name: tag, in: query, description: "`key=value` or `key`.", schema: {type: string, maxLength: 300}}
        - {name: flag, in: query, schema: {$ref: "#/components/schemas/Flag"}}
        - {name: severity, in: query, description: The severity of the device's worst entry in `conditions`., schema: {$ref: "#/components/schemas/Severity"}}
        - {name: retired, in: query, schema: {type: boolean}}
        - name: sort
          in: query
          description: Sort by the most urgent flag and then by name, by name alone, or with the longest silent device first.
          schema: {enum: [attention, name, last_seen], default: attention}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, maximum: 2147483648, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [devices, total, counts]
                additionalProperties: false
                properties:
                  devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
                  total: {type: integer, description: The number of matching devices.}
                  counts:
                    description: The number of devices that match without the `flag`, `severity` and `retired` filters (`all`), and with each of their values.
                    type: object
                    additionalProperties: {type: integer}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/tags:
    get:
      tags: [Devices]
      operationId: listTags
      summary: List the fleet's tags, with the number of devices in service that have each
      description: Returns the 50 most common keys, each with its first 200 values, and up to 200 later ones whose devices need attention.
      security: [{token: [read]}]
      responses:
        "200":
          description: >-
            The tags by key. `attention` counts the devices that have a condition or are silent, `alarm` those with a condition of the severity
            `alarm`, and `no_values` those that have never been heard or lack a codec or a range.
          content:
            application/json:
              schema:
                type: object
                required: [tags]
                properties:
                  tags:
                    type: object
                    additionalProperties: {type: array, items: {type: object, required: [value, devices, attention, alarm, no_values]}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/import:
    post:
      tags: [Devices]
      operationId: importDevices
      summary: Import devices and ranges from CSV, .xlsx, or a device list from The Things Stack
      description: A device with a refused row is left unchanged. The other devices are imported.
      security: [{token: [operate]}]
      parameters:
        - {name: dry_run, in: query, schema: {type: boolean, default: false}}
        - {name: encoding, in: query, description: "The code page, if it cannot be detected.", schema: {type: string}}
        - {name: sheet, in: query, description: "The sheet to read, if a workbook has several that could be meant.", schema: {type: string}}
      requestBody:
        required: true
        content:
          text/csv:
            schema: {type: string, format: binary}
            example: |
              id,name,codec,channel,min,max,unit,measurand
              70-B3-D5-E7-5E-00-A0-02,Bay 2,gd20w,0,0,12,bar,pressure_absolute
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        "200":
          description: What was added, changed or refused, with line numbers.
          content:
            application/json:
              schema:
                type: object
                required: [dry_run, added, changed, unchanged, refused, warnings]
                properties:
                  dry_run: {type: boolean}
                  added: &listed {type: array, items: {type: object, required: [id, lines, changes]}}
                  changed: *listed
                  unchanged: *listed
                  refused: {type: array, items: {type: object, required: [line, id, errors]}}
                  warnings: {$ref: "#/components/schemas/Sentences"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/export:
    get:
      tags: [History]
      operationId: exportReadings
      summary: Export readings as a stream
      security: [{token: [read]}]
      parameters:
        - {name: format, in: query, schema: {enum: [csv, csv-semicolon, jsonl], default: csv}}
        - name: layout
          in: query
          description: "`long` has a row for each value. `wide` has a row for each device and time, and a column for each name, up to 5,000."
          schema: {enum: [long, wide], default: long}
        - {name: units, in: query, description: "For the wide layout: state the unit in every heading.", schema: {type: boolean, default: false}}
        - name: network
          in: query
          description: Include the network server's readings, such as `lorawan.rssi`. By default, only the wide layout has them.
          schema: {type: boolean}
        - {name: device, in: query, schema: {type: string}}
        - {name: tag, in: query, description: "`key=value` or `key`.", schema: {type: string}}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
      responses:
        "200":
          description: The rows, sorted by device and then by time.
          content: {text/csv: {schema: {type: string}}, application/x-ndjson: {}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Devices]
      operationId: getDevice
      summary: Get a device and its state
      security: [{token: [read]}]
      responses:
        "200": {$ref: "#/components/responses/Device"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Devices]
      operationId: putDevice
      summary: Register a device, change its codec, name, tags, ranges or limits, or retire it
      description: |
        Keys that are left out, and channels that are not listed, stay as they are. The read-only keys of
        a device are ignored. Raw frames and readings without a value are filled in before the reply.
        With `tag_changes`, `variable_changes` or `limit_changes`, the device must already exist.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/DeviceSettings"}
            example:
              codec: gd20w
              name: Bay 1 breaker
              channels: [{channel: 0, min: 0, max: 12, unit: bar}]
      responses:
        "200": {$ref: "#/components/responses/Device"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Devices]
      operationId: deleteDevice
      summary: Delete a device and its history
      description: The audit log is kept. A device that sends another frame is created again.
      security: [{token: [admin]}]
      parameters: [{name: confirm, in: query, required: true, schema: {const: true}}]
      responses:
        "204": {description: Deleted.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/redecode:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    post:
      tags: [Devices]
      operationId: redecodeDevice
      summary: Decode a device's stored frames again
      security: [{token: [operate]}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                since: {type: string, description: A time or a date.}
                ranges: {enum: [current, original], default: current, description: "Use the current ranges, or those that applied at the time of each frame."}
            example: {ranges: current}
      responses:
        "200":
          description: The number of events that changed.
          content:
            application/json:
              schema: {type: object, required: [changed], properties: {changed: {type: integer}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions:
    get:
      tags: [Conditions]
      operationId: listConditions
      summary: List conditions, active and ended
      description: With `from` or `to`, it lists the conditions that were active at any moment in that range.
      security: [{token: [read]}]
      parameters:
        - {name: active, in: query, schema: {type: boolean}}
        - {name: acknowledged, in: query, schema: {type: boolean}}
        - {name: device, in: query, schema: {type: string}}
        - {name: tag, in: query, description: "`key=value` or `key`.", schema: {type: string, maxLength: 300}}
        - {name: kind, in: query, schema: {$ref: "#/components/schemas/Kind"}}
        - {name: severity, in: query, schema: {$ref: "#/components/schemas/Severity"}}
        - {name: suppressed, in: query, description: Whether it is shelved or in maintenance., schema: {type: boolean}}
        - {name: with_system, in: query, description: "Also list the service's own conditions, which have no device.", schema: {type: boolean, default: false}}
        - {name: with_ids, in: query, description: Add `unacknowledged_ids` to the reply., schema: {type: boolean, default: false}}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - name: order
          in: query
          description: >-
            `priority` puts active conditions first, then those that are not suppressed, then unacknowledged ones, then alarms, and then the
            newest. With it, `after` must be the `next` of the previous page, which is not an ID.
          schema: {enum: [oldest, newest, priority], default: oldest}
        - {$ref: "#/components/parameters/After"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [conditions, next, total, counts]
                additionalProperties: false
                properties:
                  total: {type: integer, description: The number of matching conditions on all pages.}
                  counts:
                    description: >-
                      The number of active conditions that match `device`, `tag`, `kind` and `with_system`. A suppressed condition counts only
                      as `suppressed`.
                    type: object
                    required: [unacknowledged, acknowledged, suppressed]
                    properties:
                      unacknowledged: {$ref: "#/components/schemas/SeverityCounts"}
                      acknowledged: {$ref: "#/components/schemas/SeverityCounts"}
                      suppressed: {$ref: "#/components/schemas/SeverityCounts"}
                  unacknowledged_ids:
                    description: The matches on all pages that are active and not acknowledged. It has the 10,000 most urgent at most.
                    type: object
                    required: [alarm, warning]
                    properties:
                      alarm: {type: array, items: {type: integer}}
                      warning: {type: array, items: {type: integer}}
                  conditions: {type: array, items: {$ref: "#/components/schemas/Condition"}}
                  next: {type: [integer, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/{condition}:
    parameters: [{$ref: "#/components/parameters/ConditionId"}]
    get:
      tags: [Conditions]
      operationId: getCondition
      summary: Get one condition
      security: [{token: [read]}]
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/{condition}/acknowledge:
    parameters: [{$ref: "#/components/parameters/ConditionId"}]
    post:
      tags: [Conditions]
      operationId: acknowledgeCondition
      summary: Acknowledge a condition
      description: The condition stays active, and its reminders stop. Only the first acknowledgement counts. The note of a later one is added to `notes`.
      security: [{token: [operate]}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Conditions]
      operationId: unacknowledgeCondition
      summary: Take an acknowledgement back
      description: Reminders and escalation go on.
      security: [{token: [operate]}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                note: {type: [string, "null"], maxLength: 2000}
                acknowledged_at:
                  type: [string, "null"]
                  description: The `time` of the acknowledgement that is meant. If the condition now has another one, the reply is 409.
            example: {note: Acknowledged by mistake.}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/acknowledge:
    post:
      tags: [Conditions]
      operationId: acknowledgeConditions
      summary: Acknowledge many conditions
      description: If any of them does not exist, none is acknowledged.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ConditionIds"}
            example: {ids: [1], note: Caused by the power cut.}
      responses:
        "200":
          description: The conditions, in the order of `ids`.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ChangedConditions"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Conditions]
      operationId: unacknowledgeConditions
      summary: Take many acknowledgements back
      description: If any of them does not exist, none is changed.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [ids]
              additionalProperties: false
              properties:
                ids: {type: array, minItems: 1, maxItems: 1000, items: {type: integer, minimum: 1}}
                note: {type: [string, "null"], maxLength: 2000}
                acknowledged_at:
                  type: [array, "null"]
                  maxItems: 1000
                  items: {type: string}
                  description: >-
                    The `time` of each acknowledgement that is meant, in the order of `ids`. A condition that now has another one keeps it,
                    and still has `acknowledged` in the reply.
            example: {ids: [1], note: Acknowledged by mistake.}
      responses:
        "200":
          description: The conditions, in the order of `ids`.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ChangedConditions"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/{condition}/notes:
    parameters: [{$ref: "#/components/parameters/ConditionId"}]
    post:
      tags: [Conditions]
      operationId: addConditionNote
      summary: Add a note to a condition
      description: A condition can have 50 notes.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [note]
              additionalProperties: false
              properties:
                note: {type: string, minLength: 1, maxLength: 2000}
            example: {note: The valve is ordered.}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/{condition}/shelve:
    parameters: [{$ref: "#/components/parameters/ConditionId"}]
    post:
      tags: [Conditions]
      operationId: shelveCondition
      summary: Shelve an alarm until a time
      description: Nobody is told of this condition, or of a later one with the same device and key, until then. It replaces an earlier shelf.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [until]
              additionalProperties: false
              properties:
                until: {type: string, description: At most 30 days from now.}
                note: {type: [string, "null"], maxLength: 2000}
            example: {until: "2026-03-11T06:00:00Z", note: The sensor is replaced tomorrow.}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Conditions]
      operationId: unshelveCondition
      summary: End an alarm's shelf early
      description: If the alarm is active, the outputs are told of it.
      security: [{token: [operate]}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/conditions/{condition}/clear:
    parameters: [{$ref: "#/components/parameters/ConditionId"}]
    post:
      tags: [Conditions]
      operationId: clearCondition
      summary: Clear a condition manually
      description: If new data shows the same problem, a new condition is raised.
      security: [{token: [operate]}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses:
        "200": {$ref: "#/components/responses/Condition"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/maintenance:
    get:
      tags: [Conditions]
      operationId: listMaintenance
      summary: List the running and planned maintenance windows
      description: Those that have ended are in the audit log.
      security: [{token: [read]}]
      parameters:
        - {name: device, in: query, description: "Only the windows that cover this device, also through a tag.", schema: {type: string}}
        - {name: tag, in: query, description: Only the windows that were set for this tag., schema: {type: string}}
      responses:
        "200":
          description: The windows, in the order in which they were added.
          content:
            application/json:
              schema:
                type: object
                required: [maintenance]
                additionalProperties: false
                properties:
                  maintenance: {type: array, items: {$ref: "#/components/schemas/Maintenance"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Conditions]
      operationId: addMaintenance
      summary: Put a device, or every device with a tag, into maintenance
      description: Conditions are recorded, but nobody is told until it ends. Give either `device` or `tag`.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [until]
              additionalProperties: false
              properties:
                device: {type: [string, "null"]}
                tag: {type: [string, "null"], description: "`key=value` or `key`."}
                from: {type: [string, "null"], description: "At most 366 days from now. By default, or if it is in the past, the window starts now."}
                until: {type: string, description: At most 30 days after the start.}
                note: {type: [string, "null"], maxLength: 2000}
            example: {tag: bay=4, until: "2026-03-11T06:00:00Z", note: Gas work.}
      responses:
        "201":
          description: The new window.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Maintenance"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Conditions]
      operationId: endAllMaintenance
      summary: End or cancel all maintenance that was set for a device or a tag
      description: Give either `device` or `tag`, in the query or in the body.
      security: [{token: [operate]}]
      parameters:
        - {name: device, in: query, schema: {type: string}}
        - {name: tag, in: query, schema: {type: string}}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                device: {type: [string, "null"]}
                tag: {type: [string, "null"], description: "`key=value` or `key`."}
                note: {type: [string, "null"], maxLength: 2000}
            example: {tag: bay=4, note: The work is done.}
      responses:
        "204": {description: The maintenance has ended or is cancelled.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/maintenance/{window}:
    parameters: [{name: window, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}]
    delete:
      tags: [Conditions]
      operationId: endMaintenance
      summary: End or cancel one maintenance window
      description: The outputs are told of the conditions that are still active.
      security: [{token: [operate]}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses:
        "204": {description: The maintenance has ended or is cancelled.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/limits:
    get:
      tags: [Conditions]
      operationId: listTagLimits
      summary: List the limits that apply by tag
      security: [{token: [read]}]
      responses:
        "200":
          description: The limits of each tag.
          content:
            application/json:
              schema:
                type: object
                required: [tags]
                properties:
                  tags: {type: array, items: {$ref: "#/components/schemas/TagLimits"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Conditions]
      operationId: putTagLimits
      summary: Set the limits of every device that has a tag, now or later
      description: The list replaces the tag's earlier limits, so an empty list removes them. Give `limits`, `limit_changes` or `silent_after_s`. What is left out stays as it is.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/TagLimits"}
            example: {tag: line=1, limits: [{name: red, equals: "on", for_s: 600}]}
      responses:
        "200":
          description: The limits. `devices` is the number of devices that have the tag now.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/TagLimits"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/audit:
    get:
      tags: [Service]
      operationId: listAudit
      summary: List the audit log, which records who changed what and when
      description: >-
        Only an admin sees the entries about tokens, users, wall views and sign-ins. With `q` or `action`, one request searches at most 10,000
        entries. So a page may be short or empty although `next` is not null.
      security: [{token: [read]}]
      parameters:
        - {name: device, in: query, schema: {type: string}}
        - {name: by, in: query, description: "The name of the user or token that made the change. A user's name may be in any letter case.", schema: {type: string}}
        - {name: action, in: query, description: "Actions such as `device.change`, or their first parts such as `device`, separated by commas.", schema: {type: string, maxLength: 500}}
        - {name: q, in: query, description: "Words that must all occur in the entry or its device's name, in any letter case.", schema: {type: string, maxLength: 200}}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Order"}
        - {$ref: "#/components/parameters/After"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [audit, next]
                additionalProperties: false
                properties:
                  audit:
                    type: array
                    items:
                      type: object
                      required: [id, time, by, address, action, device, device_name, details]
                      properties:
                        address: {type: [string, "null"], description: "The client's IP address, if the change was made through the API."}
                        device_name: {type: [string, "null"], description: The device's current name.}
                        time: {$ref: "#/components/schemas/Time"}
                        action: {type: string, description: Such as `device.change` or `token.revoke`.}
                        details: {type: object, description: Each changed key has `from` and `to`.}
                  next: {type: [integer, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/events:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Devices]
      operationId: listEvents
      summary: List a device's events, in the order received
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/Order"}
        - {$ref: "#/components/parameters/After"}
        - {$ref: "#/components/parameters/Limit"}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {name: type, in: query, description: "One type, or several separated by commas.", schema: {type: string}}
        - {name: values, in: query, description: "Adds each event's named `values`, and the device's `types`.", schema: {type: boolean}}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [events, next]
                additionalProperties: false
                properties:
                  types: {type: array, items: {type: string}}
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  next: {type: [integer, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/readings:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: getReadings
      summary: Get a device's latest reading of each name, in one shape for every kind of device
      security: [{token: [read]}]
      responses:
        "200":
          description: The readings, with the quality that each has now.
          content:
            application/json:
              schema:
                type: object
                required: [readings]
                properties:
                  readings: {type: array, items: {$ref: "#/components/schemas/Reading"}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/series:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: getSeries
      summary: Get a device's numeric values over time, with thresholds and alarms
      description: |
        With `points`, returns buckets that fit the range, or every reading if the range has no more than that many.
        Without it, returns every reading if the range has up to 4,000 events, and otherwise hourly or daily summaries.
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {name: points, in: query, description: About how many buckets the range is divided into., schema: {type: integer, minimum: 1, maximum: 5000}}
        - name: network
          in: query
          description: Include the network server's readings, such as `lorawan.rssi`. By default, they are included only with `points`.
          schema: {type: boolean}
      responses:
        "200":
          description: One series for each name and unit. A channel without a range has the unit `% of range`.
          content:
            application/json:
              schema:
                type: object
                required: [from, to, resolution, series, alarms, timelines]
                properties:
                  timelines: {description: "The names of the device's discrete values, which have only a few states.", type: array, items: {type: string}}
                  from: {$ref: "#/components/schemas/Time"}
                  to: {$ref: "#/components/schemas/Time"}
                  resolution: {description: "With `points`, it is `raw` or `bucket`. Without, it is never `bucket`.", enum: [raw, hour, day, bucket]}
                  bucket_s: {description: "Only with `points`: the width of a bucket, or null at the resolution `raw`.", type: [number, "null"]}
                  warnings:
                    description: What the chart lacks, and why. Without `points`, it is present only if there are any.
                    type: array
                    items: {type: string}
                  series:
                    description: In a summary, `values` are medians. `min` and `max` are null only at the resolution `raw` without `points`.
                    type: array
                    items: {type: object, required: [name, channel, measurand, unit, thresholds, times, values, min, max]}
                  alarms:
                    description: The last 500 changes of alarm state.
                    type: array
                    items: {type: object, required: [time, channel, alarm, active]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/trend:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: getTrend
      summary: Get the rate at which a compartment loses gas
      security: [{token: [read]}]
      parameters:
        - {name: channel, in: query, description: "By default, the density channel.", schema: {type: integer, minimum: 0, maximum: 5}}
        - {name: threshold, in: query, description: "By default, the sensor's low threshold.", schema: {type: number}}
      responses:
        "200":
          description: The trend, or the reason why there is none.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Trend"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/trends:
    get:
      tags: [History]
      operationId: rankTrends
      summary: List the sensors by their rate of gas loss, fastest first
      security: [{token: [read]}]
      parameters:
        - {name: offset, in: query, schema: {type: integer, minimum: 0, maximum: 2147483648, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [trends, total, without_trend, pending]
                properties:
                  trends: {type: array, items: {$ref: "#/components/schemas/Trend"}}
                  total: {type: integer}
                  without_trend: {type: integer, description: The number of sensors that have no rate.}
                  pending: {type: integer, description: The number of sensors whose latest readings are not counted yet.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/leaks:
    get:
      tags: [History]
      operationId: listLeakWork
      summary: List all compartments, the most urgent first
      security: [{token: [read]}]
      parameters:
        - {name: group, in: query, schema: {$ref: "#/components/schemas/LeakGroup"}}
        - {$ref: "#/components/parameters/Tag"}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, maximum: 2147483648, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
      responses:
        "200":
          description: One page, sorted by group and then by when each compartment reaches its threshold.
          content:
            application/json:
              schema:
                type: object
                required: [compartments, total, counts, pending]
                properties:
                  compartments: {type: array, items: {$ref: "#/components/schemas/Trend"}}
                  counts: {type: object, additionalProperties: {type: integer}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/gas-records:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: listGasRecords
      summary: List the recorded work on the device's compartment, oldest first
      security: [{token: [read]}]
      responses:
        "200":
          description: All of the compartment's records.
          content:
            application/json:
              schema: {type: object, required: [records], properties: {records: {type: array, items: {$ref: "#/components/schemas/GasRecord"}}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [History]
      operationId: addGasRecord
      summary: Record a refill, a recovery, a calibration or a decommissioning
      description: Sending the same time, kind and mass twice creates only one record.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewGasRecord"}
            example: {time: "2026-03-09T09:00:00Z", kind: recovery, kg: 11.5, note: Emptied to replace a seal.}
      responses:
        "201":
          description: The record.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/GasRecord"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/gas-records/{record}:
    parameters:
      - {$ref: "#/components/parameters/DeviceId"}
      - {name: record, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    put:
      tags: [History]
      operationId: correctGasRecord
      summary: Correct a record
      description: The body replaces the record. Without `time`, the record keeps its time. The audit trail keeps the earlier values.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewGasRecord"}
            example: {kind: recovery, kg: 11.8}
      responses:
        "200":
          description: The record.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/GasRecord"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [History]
      operationId: deleteGasRecord
      summary: Remove a record that was made by mistake
      security: [{token: [operate]}]
      responses:
        "204": {description: The record was removed.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/refills:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: listRefills
      summary: List the recorded refills, oldest first
      security: [{token: [read]}]
      responses:
        "200":
          description: All of the device's refills.
          content:
            application/json:
              schema: {type: object, required: [refills], properties: {refills: {type: array, items: {$ref: "#/components/schemas/Refill"}}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [History]
      operationId: recordRefill
      summary: Record that gas was added
      description: Sending the same time and mass twice creates only one record.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [kg]
              additionalProperties: false
              properties:
                time: {type: [string, "null"], description: A time or a date. The default is now.}
                kg: {type: number, exclusiveMinimum: 0, maximum: 100000}
                note: {type: [string, "null"], maxLength: 2000}
            example: {time: "2026-03-10T09:00:00Z", kg: 1.2, note: Topped up from bottle 17.}
      responses:
        "201":
          description: The record.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Refill"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/refills/{refill}:
    parameters:
      - {$ref: "#/components/parameters/DeviceId"}
      - {name: refill, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    delete:
      tags: [History]
      operationId: deleteRefill
      summary: Remove a refill that was recorded by mistake
      security: [{token: [operate]}]
      responses:
        "204": {description: The refill was removed.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/emissions:
    get:
      tags: [History]
      operationId: getEmissions
      summary: Estimate the gas lost in a period, for each compartment and in total
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Tag"}
        - {name: device, in: query, description: Cover only the compartment of this sensor., schema: {type: string}}
        - {name: group_by, in: query, description: A tag's key. `groups` then has a total for each value of that tag., schema: {type: string}}
        - {$ref: "#/components/parameters/Format"}
      responses:
        "200":
          description: The estimate. It is not a regulatory report.
          content:
            application/json:
              schema:
                type: object
                required: [note, devices, groups, total, pending]
                properties:
                  devices:
                    type: array
                    items: {allOf: [{$ref: "#/components/schemas/Loss"}, {required: [device, name, gas_kg, gwp, from, to, notes]}]}
                  groups: {type: array, items: {allOf: [{$ref: "#/components/schemas/Loss"}, {required: [tag]}]}}
                  total: {allOf: [{$ref: "#/components/schemas/Loss"}, {required: [compartments, without_estimate, without_co2e, without_balance]}]}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/emissions/periods:
    get:
      tags: [History]
      operationId: listPeriods
      summary: List the closed periods of the gas account, the latest first
      security: [{token: [read]}]
      responses:
        "200":
          description: Each period with its total as it was reported.
          content:
            application/json:
              schema: {type: object, required: [periods], properties: {periods: {type: array, items: {$ref: "#/components/schemas/GasPeriod"}}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [History]
      operationId: closePeriod
      summary: Close a period, so that its figures stay as they are now
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, from, to]
              additionalProperties: false
              properties:
                name: {type: string, minLength: 1, description: No other period may have it.}
                from: {type: string, description: A time or a date.}
                to: {type: string, description: The first moment after the period. It must not be in the future.}
                tag: {type: [string, "null"], description: Only the compartments with this tag are covered.}
            example: {name: "2025", from: "2025-01-01", to: "2026-01-01"}
      responses:
        "201":
          description: The period with its figures.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/GasPeriodReport"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/emissions/periods/{period}:
    parameters:
      - {name: period, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    get:
      tags: [History]
      operationId: getPeriod
      summary: Get a closed period as it was reported, with later corrections
      security: [{token: [read]}]
      parameters: [{$ref: "#/components/parameters/Format"}]
      responses:
        "200":
          description: The period with its figures.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/GasPeriodReport"}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [History]
      operationId: deletePeriod
      summary: Remove a period that was closed by mistake
      description: The audit trail keeps its total.
      security: [{token: [admin]}]
      responses:
        "204": {description: The period was removed.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/timeline:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [History]
      operationId: getTimeline
      summary: Get the timeline of a discrete value, and the time spent in each state
      description: The default range is the last day. Time with no data has the state `unknown`.
      security: [{token: [read]}]
      parameters:
        - {name: name, in: query, required: true, description: One of the names in `timelines` of the device's series., schema: {type: string}, example: red}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Format"}
      responses:
        "200":
          description: The spans cover the whole range.
          content:
            application/json:
              schema:
                type: object
                required: [spans, seconds]
                properties:
                  spans: {type: array, items: {type: object, required: [from, to, value]}}
                  seconds: {type: object, required: [unknown], additionalProperties: {type: number}}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines:
    get:
      tags: [History]
      operationId: listMachines
      summary: List the machines that have a signal tower, with their timelines
      description: The default range is the last week. A time without a zone is read in the site's time zone.
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Tag"}
        - &machine {name: device, in: query, schema: {type: string}}
        - {name: columns, in: query, description: The number of columns that `timeline` is divided into., schema: {type: integer, minimum: 1, maximum: 2000, default: 500}}
      responses:
        "200":
          description: >-
            Each machine's figures, the tag of its `site`, and its `timeline` as pairs of a state and a number of columns. A column has the state that took
            most of its time. `stop_marks` has the first column and the width of every stop, also of those that are too short for `timeline`.
          content:
            application/json:
              schema:
                type: object
                required: [machines]
                properties:
                  machines: {type: array, items: {allOf: [{$ref: "#/components/schemas/MachineFigures"}, {required: [timeline, stop_marks, site, time_zone, pending]}]}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines/states:
    get:
      tags: [History]
      operationId: listMachineStates
      summary: List what each machine is doing now
      description: The state is what the machine's lamps mean at its site, also outside the shifts. It is `unknown` while the machine does not answer.
      security: [{token: [read]}]
      parameters:
        - {name: tag, in: query, description: "`key=value` or `key`.", schema: {type: string}}
      responses:
        "200":
          description: The machines that are in service, by name.
          content:
            application/json:
              schema:
                type: object
                required: [machines]
                additionalProperties: false
                properties:
                  machines:
                    type: array
                    items:
                      type: object
                      required: [device, name, tags, state, severity]
                      additionalProperties: false
                      properties:
                        device: {type: string}
                        name: {type: [string, "null"]}
                        tags: {type: object, additionalProperties: {type: string}}
                        state: {enum: [running, stopped, waiting, "off", unknown]}
                        severity: {enum: [alarm, warning, null], description: The severity of the machine's worst condition.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines/report:
    get:
      tags: [History]
      operationId: reportMachines
      summary: Get the running share, stops and counts by day, shift or hour
      description: Covers the periods that start in the range. A time without a zone is read in the site's time zone.
      security: [{token: [read]}]
      parameters:
        - {name: by, in: query, schema: {enum: [day, shift, hour], default: day}}
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Tag"}
        - *machine
        - {$ref: "#/components/parameters/Format"}
      responses:
        "200":
          description: A row for each machine and period.
          content:
            application/json:
              schema:
                type: object
                required: [rows, pending]
                properties:
                  rows: {type: array, items: {allOf: [{$ref: "#/components/schemas/MachineFigures"}, {required: [date, period]}]}}
                  pending: {type: integer, description: The number of machines whose latest frames are not counted yet.}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines/stops:
    get:
      tags: [History]
      operationId: listStops
      summary: List the machines' stops with their reasons
      description: Gives the whole of each stop that lies at least partly in the range. A file is not paged, and can have up to 200,000 stops.
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/From"}
        - {$ref: "#/components/parameters/To"}
        - {$ref: "#/components/parameters/Tag"}
        - *machine
        - {name: after, in: query, description: The `next` value of the previous page., schema: {type: string, pattern: "^[0-9]{1,18}_.+$"}}
        - {name: without_reason, in: query, description: List only the stops that have no reason., schema: {type: boolean, default: false}}
        - {$ref: "#/components/parameters/Order"}
        - {$ref: "#/components/parameters/Limit"}
        - {$ref: "#/components/parameters/Format"}
      responses:
        "200":
          description: A page of stops.
          content:
            application/json:
              schema:
                type: object
                required: [stops, next, pending]
                properties:
                  stops: {type: array, items: {$ref: "#/components/schemas/MachineStop"}}
                  next: {type: [string, "null"]}
                  pending: {type: integer, description: The number of machines whose latest frames are not counted yet.}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines/stops/reason:
    put:
      tags: [History]
      operationId: putStopReason
      summary: Give, change or remove the reason of a stop
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [device, time, reason]
              properties:
                device: {type: string}
                time: {type: string, description: "Any time within the stop, such as its `from`."}
                reason: {type: [string, "null"], description: The code of one of the site's reasons. Null removes the stop's reason.}
            example: {device: 00255cfffebabddc, time: "2026-03-10T08:15:00Z", reason: jam}
      responses:
        "200":
          description: The stop.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/MachineStop"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/machines/settings:
    get:
      tags: [History]
      operationId: getSites
      summary: Get the sites' time zones, shifts, lamp rules and reasons for stops
      security: [{token: [read]}]
      responses:
        "200": &sites
          description: The settings.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Sites"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [History]
      operationId: putSites
      summary: Replace the sites' settings, which also apply to past data
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Sites"}
            example: {sites: [{time_zone: Europe/Berlin, shifts: [{name: Early, start: "06:00", end: "14:00"}]}]}
      responses:
        "200": *sites
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/asset:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Devices]
      operationId: getAsset
      summary: Show a device as a MindSphere asset, with the records of its last events
      description: No tenant is contacted, and no output has to be configured.
      security: [{token: [read]}]
      parameters:
        - name: output
          in: query
          description: The MindSphere output whose tenant, overrides and filter apply. Without it, the defaults apply.
          schema: {type: string}
        - name: limit
          in: query
          description: The number of events.
          schema: {type: integer, minimum: 1, maximum: 1000, default: 20}
      responses:
        "200":
          description: The bodies that would be sent to Asset Management and Time Series. A device without values has no asset.
          content:
            application/json:
              schema:
                type: object
                required: [device, asset, asset_type, aspect_types, records, warnings]
                additionalProperties: false
                properties:
                  device: {type: string}
                  asset: {type: [object, "null"], required: [name, externalId, typeId]}
                  asset_type: {type: [object, "null"], required: [id, name, aspects]}
                  aspect_types: {type: array, items: {type: object, required: [id, name, variables]}}
                  records:
                    description: The records of each aspect, in time order.
                    type: object
                    additionalProperties: {type: array, items: {type: object, required: [_time]}}
                  warnings: {type: array, items: {type: string}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/downlinks:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    post:
      tags: [Downlinks]
      operationId: createDownlinks
      summary: Send commands, in the device's own units
      security: [{token: [operate]}]
      parameters:
        - name: Idempotency-Key
          in: header
          description: Repeating a request with the same key returns the same entries. The same key with a different request is a conflict.
          schema: {type: string, minLength: 1, maxLength: 255}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [commands]
              additionalProperties: false
              properties:
                commands:
                  description: Commands that follow the device's command schemas.
                  type: array
                  minItems: 1
                  maxItems: 64
                  items: {type: object}
                dry_run: {type: boolean, default: false}
                confirm: {type: boolean, default: false, description: Must be true for a factory reset and other hazardous commands.}
                expires_in_s: {type: [integer, "null"], minimum: 1, maximum: 2592000}
                confirmed: {type: [boolean, "null"], description: "Whether a LoRaWAN device's radio is to acknowledge each packet. By default it is, except for a multicast group."}
            example:
              commands: [{command: set_process_alarms, channel: 0, low_threshold: {value: 5.8}}]
      responses:
        "200": {$ref: "#/components/responses/Downlinks", description: A dry run. Nothing is stored.}
        "202": {$ref: "#/components/responses/Downlinks"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "429": {$ref: "#/components/responses/TooMany"}
        "501": {$ref: "#/components/responses/NotInstalled"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      tags: [Downlinks]
      operationId: listDownlinks
      summary: List a device's downlinks, oldest first
      security: [{token: [read]}]
      parameters:
        - {$ref: "#/components/parameters/Order"}
        - {$ref: "#/components/parameters/After"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200": {$ref: "#/components/responses/Downlinks"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/downlinks/{downlink}:
    parameters: [{$ref: "#/components/parameters/DeviceId"}, {$ref: "#/components/parameters/DownlinkId"}]
    get:
      tags: [Downlinks]
      operationId: getDownlink
      summary: Get one downlink and its history
      security: [{token: [read]}]
      responses:
        "200": {$ref: "#/components/responses/Downlink"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/downlinks/{downlink}/cancel:
    parameters: [{$ref: "#/components/parameters/DeviceId"}, {$ref: "#/components/parameters/DownlinkId"}]
    post:
      tags: [Downlinks]
      operationId: cancelDownlink
      summary: Cancel an open downlink
      description: The network server's queue is not changed, so a packet that is already queued may still arrive.
      security: [{token: [operate]}]
      responses:
        "200": {$ref: "#/components/responses/Downlink"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/downlinks/{downlink}/mark-sent:
    parameters: [{$ref: "#/components/parameters/DeviceId"}, {$ref: "#/components/parameters/DownlinkId"}]
    post:
      tags: [Downlinks]
      operationId: markDownlinkSent
      summary: Say that you have sent a LoRaWAN packet by other means
      description: The device's answer then counts for this downlink, even if it has already arrived. The service does not send the packet.
      security: [{token: [operate]}]
      responses:
        "200": {$ref: "#/components/responses/Downlink"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/downlinks/{downlink}/resend:
    parameters: [{$ref: "#/components/parameters/DeviceId"}, {$ref: "#/components/parameters/DownlinkId"}]
    post:
      tags: [Downlinks]
      operationId: resendDownlink
      summary: Resend a downlink that is in flight, or repeat the request of a closed one
      security: [{token: [operate]}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                confirm: {type: boolean, default: false, description: Must be true for a factory reset and other hazardous commands.}
            example: {confirm: false}
      responses:
        "202": {$ref: "#/components/responses/Downlinks"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/commands:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Downlinks]
      operationId: listCommands
      summary: List the commands that this device accepts
      security: [{token: [read]}]
      responses:
        "200":
          description: A JSON Schema for each command, by name.
          content:
            application/json:
              schema:
                type: object
                required: [commands]
                properties:
                  commands: {type: object, additionalProperties: {type: object}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/configuration:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Downlinks]
      operationId: getConfiguration
      summary: Get a GD-20-W's desired and reported configuration
      security: [{token: [read]}]
      responses:
        "200": {$ref: "#/components/responses/Configuration"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Downlinks]
      operationId: putConfiguration
      summary: Change the desired configuration, and send the difference
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/DesiredChange"}
            example:
              channels: [{channel: 0, alarms: {low_threshold: {value: 5.8}}}]
      responses:
        "200": {$ref: "#/components/responses/Configuration"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/DoesNotFit"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/configuration/read-back:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    post:
      tags: [Downlinks]
      operationId: readConfigurationBack
      summary: Ask a GD-20-W for all of its settings
      security: [{token: [operate]}]
      responses:
        "202": {$ref: "#/components/responses/Downlinks"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/configuration:
    get:
      tags: [Downlinks]
      operationId: listTagConfigurations
      summary: List the desired configurations that devices get with a tag
      security: [{token: [read]}]
      responses:
        "200":
          description: One entry for each tag and codec.
          content:
            application/json:
              schema:
                type: object
                required: [tags]
                properties:
                  tags:
                    type: array
                    items:
                      type: object
                      required: [tag, codec, desired]
                      properties:
                        tag: {type: string}
                        codec: {type: string}
                        desired: {$ref: "#/components/schemas/Settings"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Downlinks]
      operationId: deleteTagConfiguration
      summary: Stop configuring the devices that get a tag
      description: The devices that already have the settings keep them as their own desired configuration.
      security: [{token: [operate]}]
      parameters:
        - {name: tag, in: query, required: true, schema: {type: string}, example: site=north-yard}
      responses:
        "204": {description: The tag has no desired configuration any more.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Downlinks]
      operationId: putFleetConfiguration
      summary: Change the desired configuration of every device that has a tag, now or later
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - {$ref: "#/components/schemas/DesiredChange"}
                - required: [tag]
                  properties:
                    tag: {type: string, minLength: 1, description: "`key=value`, or `key` for any value."}
            example:
              tag: site=north-yard
              channels: [{channel: 0, alarms: {low_threshold: {value: 5.8, unit: bar}}}]
      responses:
        "200":
          description: What was sent to each device, or why nothing was sent.
          content:
            application/json:
              schema:
                type: object
                required: [devices]
                properties:
                  devices:
                    type: array
                    items:
                      type: object
                      required: [device, downlinks, errors]
                      properties:
                        device: {type: string}
                        downlinks: {type: array, items: {$ref: "#/components/schemas/Downlink"}}
                        errors: {$ref: "#/components/schemas/Sentences"}
                  warnings: {$ref: "#/components/schemas/Sentences"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/status:
    get:
      tags: [Service]
      operationId: getStatus
      summary: Get this process's version, spool, refused webhooks, background jobs and last reload
      description: This route also answers while the store is unavailable.
      security: [{token: [read]}]
      responses:
        "200":
          description: The status.
          content:
            application/json:
              schema:
                type: object
                required: [version, store_fault, behind_s, spool, webhooks, chores, faults, last_reload]
                properties:
                  version: {type: string, description: The version of fieldcodec that this process runs.}
                  store_fault: {type: [object, "null"], required: [since, message], description: "Why the store is unavailable. While this is set, frames go to the spool."}
                  behind_s: {type: number, description: "For how many seconds frames may have arrived, at any replica, that are not in the store yet. It is normally under 2."}
                  spool: {type: object, required: [entries, bytes, limit_bytes, age_s, unreadable, error]}
                  webhooks: {type: object, required: [refused, last_refusal, last_uplink, servers]}
                  chores: {type: array, items: {type: object, required: [name, fault]}}
                  faults:
                    description: The faults that any replica has now. Each becomes a `system` alarm with the same `key` after `system_after_s`.
                    type: array
                    items: {type: object, required: [key, message], properties: {key: {type: string}, message: {type: string}}}
                  has_config_file: {type: boolean, description: "Whether the service was started with a configuration file, which a reload reads again."}
                  last_reload: {type: [object, "null"], required: [time, errors]}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/tables:
    get:
      tags: [Service]
      operationId: describeTables
      summary: Describe the keys of the configuration file's tables as JSON Schema
      description: The reply contains none of the configured values.
      security: [{token: [read]}]
      responses:
        "200":
          description: A schema for each kind of table. `devices` has one for each driver, and `outputs` one for each kind. `database_links` is for a link whose URL is a database's. `event_types` lists what an output's `types` may have.
          content:
            application/json:
              schema: {type: object, required: [network_servers, links, devices, outputs]}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/settings:
    get:
      tags: [Service]
      operationId: listSettings
      summary: List the outputs, links and network servers of the configuration file and of the store
      security: [{token: [admin]}]
      responses:
        "200":
          description: The file's tables in their order, and then the stored ones by name.
          content:
            application/json:
              schema:
                type: object
                required: [enabled, outputs, links, network_servers]
                properties:
                  enabled: {type: boolean, description: "False if the file has `stored_settings = false`."}
                  outputs: {type: array, items: {$ref: "#/components/schemas/SettingEntry"}}
                  links: {type: array, items: {$ref: "#/components/schemas/SettingEntry"}}
                  network_servers: {type: array, items: {$ref: "#/components/schemas/SettingEntry"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/settings/{kind}/{name}:
    parameters:
      - {name: kind, in: path, required: true, schema: {type: string, enum: [outputs, links, network_servers]}, example: network_servers}
      - {name: name, in: path, required: true, schema: {type: string}, example: plant}
    get:
      tags: [Service]
      operationId: getSetting
      summary: Get an output, a link or a network server, without its secrets
      security: [{token: [admin]}]
      responses:
        "200":
          description: The table.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/SettingTable"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      tags: [Service]
      operationId: saveSetting
      summary: Add or replace a stored output, link or network server, and apply it at once
      description: >-
        A placeholder that is sent back unchanged keeps its secret, unless a key that says where the secret goes has changed.
        Each error begins with the key that it is about. A table of the configuration file gives 409.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/SettingTable"}
            example: {kind: chirpstack, codec: gd20w}
      responses:
        "200":
          description: The table as it is stored.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/SettingTable"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Service]
      operationId: deleteSetting
      summary: Remove a stored output, link or network server
      description: What is still queued for an output is deleted too. A link's devices stay, and become stale.
      security: [{token: [admin]}]
      responses:
        "204": {description: It was removed.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/settings/{kind}/{name}/test:
    parameters:
      - {name: kind, in: path, required: true, schema: {type: string, enum: [outputs, links, network_servers]}, example: network_servers}
      - {name: name, in: path, required: true, schema: {type: string}, example: plant}
    post:
      tags: [Service]
      operationId: testSetting
      summary: Try a table without saving it
      description: The table is checked as for saving. The test takes at most 20 s.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/SettingTable"}
            example: {kind: chirpstack, codec: gd20w}
      responses:
        "200":
          description: The result. `message` says what was tried, or what failed.
          content:
            application/json:
              schema:
                type: object
                required: [ok, message, errors]
                properties:
                  ok: {type: boolean}
                  message: {type: string}
                  errors:
                    type: array
                    description: The failures that belong to one key of the table. Each begins with that key, as the errors of a 400 do.
                    items: {type: string}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/reload:
    post:
      tags: [Service]
      operationId: reload
      summary: Reload the configuration, as SIGHUP does
      description: An invalid file gives 400, and the old configuration stays in use.
      security: [{token: [admin]}]
      responses:
        "200":
          description: The names that were added, changed and removed, and the keys that need a restart.
          content:
            application/json:
              schema:
                type: object
                required: [network_servers, links, outputs, needs_restart, has_config_file]
                properties:
                  has_config_file: {type: boolean, description: "False if the service was started without a file, so that none was read."}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/unreadable:
    get:
      tags: [Webhooks]
      operationId: listUnreadable
      summary: List the message bodies that this host could not read or store, newest first
      security: [{token: [read]}]
      parameters: [{$ref: "#/components/parameters/After"}, {$ref: "#/components/parameters/Limit"}]
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [unreadable, next]
                properties:
                  unreadable: {type: array, items: {$ref: "#/components/schemas/Unreadable"}}
                  next: {type: [integer, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/unreadable/{body}:
    parameters: [{name: body, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}]
    get:
      tags: [Webhooks]
      operationId: getUnreadable
      summary: Get an unreadable body, with its text
      security: [{token: [operate]}]
      responses:
        "200":
          description: Session keys are blanked, and a binary body has no `text`.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Unreadable"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Webhooks]
      operationId: discardUnreadable
      summary: Discard an unreadable body
      security: [{token: [operate]}]
      responses:
        "204": {description: Discarded.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/unreadable/{body}/replay:
    parameters: [{name: body, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}]
    post:
      tags: [Webhooks]
      operationId: replayUnreadable
      summary: Process an unreadable body again, with its original time of arrival
      description: An admin may send a corrected body instead. The body stays in the list unless it is accepted.
      security: [{token: [operate]}]
      responses:
        "200":
          description: The same reply as from the webhook.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        "202":
          description: The same reply as from the webhook.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnsupportedEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/connect/applications:
    post:
      tags: [Service]
      operationId: listApplications
      summary: List the applications of ChirpStack v4 or The Things Stack
      description: |
        This and the other `connect` routes follow the rules of stored settings, and give 409 if those are
        turned off. If the network server cannot be reached or refuses a call, they give 422.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ServerAccess"}
            example: {kind: chirpstack, server_url: "http://127.0.0.1:8080", api_key: the-api-key}
      responses:
        "200":
          description: The applications. They are null if ChirpStack does not let the key list them, which it does only for an admin key.
          content:
            application/json:
              schema:
                type: object
                required: [applications]
                properties:
                  applications: {type: [array, "null"], items: {type: object, required: [id, name, tenant]}}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/ServerFailure"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/connect/plan:
    post:
      tags: [Service]
      operationId: planConnection
      summary: Show what connecting an application would do, and change nothing
      security: [{token: [admin]}]
      requestBody: &connectRequest
        required: true
        content:
          application/json:
            schema:
              allOf: [{$ref: "#/components/schemas/ServerAccess"}]
              required: [application]
              properties:
                application: {type: string, description: "The application's ID, or on ChirpStack its name."}
                service_url: {type: [string, "null"], description: "The address at which the network server reaches fieldcodec. Without it, no webhook is set up."}
                name: {type: string, description: The name of the network server's table. The webhook then names it too.}
                codec: {type: string, description: The codec for devices that do not name one.}
                gateways: {type: array, items: {type: string}, description: "On The Things Stack, the gateways for multicast groups that have none yet."}
            example: {kind: chirpstack, server_url: "http://127.0.0.1:8080", api_key: the-api-key, application: Plant sensors, service_url: "http://127.0.0.1:8470"}
      responses: &connectResponses
        "200":
          description: What would be done, or was done.
          content:
            application/json:
              schema:
                type: object
                required: [application, webhook, network_server, devices]
                properties:
                  application: {type: object, required: [id, name]}
                  webhook: {type: [array, "null"], items: {type: string}, description: "The changes to the webhook and its token, as sentences. Null without `service_url`."}
                  network_server:
                    type: object
                    required: [name, action]
                    properties:
                      action: {enum: [add, change, keep], description: "`keep` is for a table of the configuration file."}
                  devices: {type: object, required: [added, changed, unchanged, skipped, warnings]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/ServerFailure"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/connect/apply:
    post:
      tags: [Service]
      operationId: connectApplication
      summary: Connect an application, as `fieldcodec connect` does, and store its network server
      description: The plan is made again. Repeating the request changes only what is different.
      security: [{token: [admin]}]
      requestBody: *connectRequest
      responses: *connectResponses

  /v1/network-servers:
    get:
      tags: [Service]
      operationId: listNetworkServers
      summary: List the configured network servers and their MQTT connections
      security: [{token: [read]}]
      responses:
        "200":
          description: The servers. The counts are those of this process since it started.
          content:
            application/json:
              schema:
                type: object
                required: [network_servers]
                properties:
                  network_servers: {type: array, items: {type: object, required: [name, kind]}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/links:
    get:
      tags: [Service]
      operationId: listLinks
      summary: List the links, each with its state, counts and last error
      security: [{token: [read]}]
      responses:
        "200":
          description: Each link as its owning process sees it. The counts begin when that process started.
          content:
            application/json:
              schema:
                type: object
                required: [links]
                properties:
                  links:
                    type: array
                    items:
                      type: object
                      required: [name, url, state, counts, last_error, owner, unstored]
                      properties:
                        name: {type: string}
                        url: {type: string}
                        state: {enum: [connecting, connected, down, stopped]}
                        counts: {type: object, additionalProperties: {type: integer}}
                        last_error: {$ref: "#/components/schemas/LastError"}
                        owner: {type: [string, "null"], description: The host and process that run the link.}
                        unstored: {type: integer, description: The number of reports that are waiting for the store.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs:
    get:
      tags: [Outputs]
      operationId: listOutputs
      summary: List the outputs, each with its backlog, the backlog's age and the last error
      security: [{token: [read]}]
      responses:
        "200":
          description: The outputs, by name.
          content:
            application/json:
              schema:
                type: object
                required: [outputs]
                properties:
                  outputs: {type: array, items: {$ref: "#/components/schemas/Output"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}:
    parameters: [{$ref: "#/components/parameters/Output"}]
    delete:
      tags: [Outputs]
      operationId: forgetOutput
      summary: Remove an output that is no longer configured, with its backlog
      security: [{token: [admin]}]
      responses:
        "204": {description: Removed.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/points:
    parameters: [{$ref: "#/components/parameters/Output"}]
    get:
      tags: [Outputs]
      operationId: listPoints
      summary: List the points of a `modbus` or `opcua` output, with their addresses or NodeIds
      security: [{token: [read]}]
      parameters:
        - {name: describe, in: query, description: Add `devices` to the JSON., schema: {type: boolean, default: false}}
        - {$ref: "#/components/parameters/Format"}
      responses:
        "200":
          description: All points that were ever assigned, in that order.
          content:
            application/json:
              schema:
                type: object
                required: [points]
                properties:
                  points: {type: array, items: {$ref: "#/components/schemas/OutputPoint"}}
                  devices:
                    description: Only with `describe`. It has those of the points' devices that still exist, by their IDs.
                    type: object
                    additionalProperties:
                      type: object
                      required: [name, labels]
                      properties:
                        name: {type: [string, "null"]}
                        labels: {type: object, additionalProperties: {type: string}, description: "What the console calls each reading, by its name."}
            text/csv: {schema: {type: string}}
            application/x-ndjson: {}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/devices/{id}/replaces:
    parameters: [{$ref: "#/components/parameters/DeviceId"}]
    get:
      tags: [Devices]
      operationId: getReplacement
      summary: Get the last replacement in which this device was put in or taken out
      security: [{token: [read]}]
      responses:
        "200":
          description: The replacement is null if there was none.
          content:
            application/json:
              schema:
                type: object
                required: [replacement]
                properties:
                  replacement:
                    type: [object, "null"]
                    required: [predecessor, successor, time]
                    properties:
                      predecessor: {type: string}
                      successor: {type: string}
                      time: {$ref: "#/components/schemas/Time"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Devices]
      operationId: replaceDevice
      summary: Say that this device replaces a retired or deleted one
      description: >-
        It takes over the addresses and NodeIds of its predecessor. From a retired one it also gets the name, tags, limits and compartment settings that
        it lacks, and the compartment's history and gas records. Sending it again changes only the time.
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [predecessor]
              additionalProperties: false
              properties:
                predecessor: {type: string, description: The ID of the device that is replaced.}
                time: {type: [string, "null"], description: When the devices were exchanged. The default is the time of the predecessor's newest frame.}
            example: {predecessor: 70b3d5e75e00b002}
      responses:
        "200":
          description: The number of points that it has taken over, in all outputs.
          content:
            application/json:
              schema:
                type: object
                required: [points]
                properties:
                  points: {type: integer}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/test:
    parameters: [{$ref: "#/components/parameters/Output"}]
    post:
      tags: [Outputs]
      operationId: testOutput
      summary: Send a test message through a `notify`, `sql` or `influxdb` output
      security: [{token: [operate]}]
      responses:
        "200":
          description: Whether every URL accepted the message, and the error of each URL.
          content:
            application/json:
              schema:
                type: object
                required: [sent, targets]
                properties:
                  sent: {type: boolean}
                  targets: {type: array, items: {type: object, required: [url, error]}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/replay:
    parameters: [{$ref: "#/components/parameters/Output"}]
    post:
      tags: [Outputs]
      operationId: replayRange
      summary: Send the stored events of a time range again
      security: [{token: [operate]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [from]
              additionalProperties: false
              properties:
                from: {type: string, description: "The start, as a time or a date (inclusive)."}
                to: {type: string, description: "The end, as a time or a date (exclusive)."}
                device: {type: [string, "null"]}
            example: {from: "2026-03-01", to: "2026-03-10T08:00:00Z"}
      responses:
        "202": {$ref: "#/components/responses/Queued"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/set-aside:
    parameters: [{$ref: "#/components/parameters/Output"}]
    get:
      tags: [Outputs]
      operationId: listSetAside
      summary: List the events that the output has set aside (a dead-letter list), each with the reason
      security: [{token: [read]}]
      parameters: [{$ref: "#/components/parameters/After"}, {$ref: "#/components/parameters/Limit"}]
      responses:
        "200":
          description: One page, sorted by event ID.
          content:
            application/json:
              schema:
                type: object
                required: [set_aside, next]
                properties:
                  set_aside:
                    type: array
                    items:
                      type: object
                      required: [reason, time, event]
                      properties:
                        reason: {type: string}
                        time: {$ref: "#/components/schemas/Time"}
                        event: {oneOf: [{$ref: "#/components/schemas/Event"}, {$ref: "#/components/schemas/Notice"}]}
                  next: {type: [integer, "null"]}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/set-aside/replay:
    parameters: [{$ref: "#/components/parameters/Output"}]
    post:
      tags: [Outputs]
      operationId: replaySetAside
      summary: Queue set-aside events for delivery again
      security: [{token: [operate]}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                events:
                  description: The IDs of the events. The default is all of them.
                  type: [array, "null"]
                  maxItems: 1000
                  items: {type: integer, minimum: 1}
            example: {events: [1]}
      responses:
        "202": {$ref: "#/components/responses/Queued"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/outputs/{name}/set-aside/{event}:
    parameters:
      - {$ref: "#/components/parameters/Output"}
      - {name: event, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    put:
      tags: [Outputs]
      operationId: setAside
      summary: Set a waiting event aside, so that its device's later events can be delivered
      security: [{token: [operate]}]
      responses:
        "204": {description: Set aside.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Outputs]
      operationId: discardSetAside
      summary: Remove an event from the set-aside list. The stored event is kept
      security: [{token: [operate]}]
      responses:
        "204": {description: Discarded.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/me:
    get:
      tags: [Tokens]
      operationId: describeCaller
      summary: Get the name and all the scopes of the request's token or sign-in
      security: [{token: [read]}]
      responses:
        "200":
          description: The caller.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Caller"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/sign-in:
    get:
      tags: [Tokens]
      operationId: describeSignIn
      summary: Find out who is signed in, if anyone, and the ways to sign in
      security: [{}, {token: [read]}]
      responses:
        "200":
          description: The state of the request's sign-in.
          content:
            application/json:
              schema:
                type: object
                required: [caller, methods, refusal]
                additionalProperties: false
                properties:
                  caller: {oneOf: [{$ref: "#/components/schemas/Caller"}, {type: "null"}]}
                  methods: {type: array, items: {enum: [password, token, oidc]}, description: "`password` is missing until a user has one."}
                  refusal: {type: [string, "null"], description: Why single sign-on has just failed in this browser. It is given once.}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Tokens]
      operationId: signIn
      summary: Sign in
      description: >-
        Without an `Authorization` header, the body has `name` and `password`, or `token`, or `wall`. The reply describes the caller and sets an HttpOnly
        cookie. With a token in the header, the body is ignored and no cookie is set. The reply then has a secret that can be sent in place of
        that token for 12 hours, or until the token is revoked.
      security: [{token: [read]}, {}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                name: {type: string, maxLength: 200}
                password: {type: string, maxLength: 256}
                token: {type: string, minLength: 1}
                wall: {type: string, description: The last part of a wall view's link.}
            example: {name: anna, password: correct horse battery}
      responses:
        "201":
          description: The caller, or else the secret, which cannot be shown again.
          content:
            application/json:
              schema:
                oneOf:
                  - type: object
                    required: [token, expires_at]
                    properties:
                      token: {type: string}
                      expires_at: {$ref: "#/components/schemas/Time"}
                  - {$ref: "#/components/schemas/Caller"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Tokens]
      operationId: signOut
      summary: End the sign-in whose secret or cookie is sent with the request
      security: [{token: [read]}]
      responses:
        "204": {description: The sign-in has ended.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/oidc-start:
    post:
      tags: [Users]
      operationId: startSingleSignOn
      summary: Begin single sign-on
      description: The reply sets a cookie that ties the sign-in to this browser for 10 minutes.
      security: []
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                page: {type: string, description: "The console's page to return to: the part of its URL after the #. One of over 3,000 characters is ignored."}
            example: {page: /conditions}
      responses:
        "200":
          description: The provider's page, to which the browser must go.
          content:
            application/json:
              schema: {type: object, required: [url], properties: {url: {type: string}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "502": {$ref: "#/components/responses/ProviderFailed"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/oidc-callback:
    get:
      tags: [Users]
      operationId: finishSingleSignOn
      summary: Finish single sign-on. This is the redirect URI to register at the provider
      security: []
      parameters:
        - {name: code, in: query, schema: {type: string}}
        - {name: state, in: query, schema: {type: string}}
      responses:
        "303": {description: "Leads to the console. If the sign-in has failed, `GET /v1/sign-in` gives the reason."}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/password:
    put:
      tags: [Users]
      operationId: changeOwnPassword
      summary: Change your own password, and end your other sign-ins
      description: It needs the cookie of a sign-in with a password.
      security: [{token: [read]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [old_password, password]
              additionalProperties: false
              properties:
                old_password: {type: string, maxLength: 256}
                password: {$ref: "#/components/schemas/Password"}
            example: {old_password: correct horse battery, password: another long sentence}
      responses:
        "204": {description: Changed.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/users:
    get:
      tags: [Users]
      operationId: listUsers
      summary: List the users
      security: [{token: [admin]}]
      responses:
        "200":
          description: The users, by name.
          content:
            application/json:
              schema:
                type: object
                required: [users]
                additionalProperties: false
                properties:
                  users: {type: array, items: {$ref: "#/components/schemas/User"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Users]
      operationId: addUser
      summary: Add a user
      description: The name must differ, by more than letter case, from those of the other users and of all tokens.
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, password, scope]
              additionalProperties: false
              properties:
                name: {$ref: "#/components/schemas/CallerName"}
                password: {$ref: "#/components/schemas/Password"}
                scope: {$ref: "#/components/schemas/UserScope"}
            example: {name: ben, password: correct horse battery, scope: operate}
      responses:
        "201":
          description: The user.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/User"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/users/{name}:
    parameters: [{name: name, in: path, required: true, schema: {type: string}, example: anna}]
    put:
      tags: [Users]
      operationId: changeUser
      summary: Change a user's scope or password
      description: What is left out stays as it is. A new password ends the user's sign-ins.
      security: [{token: [admin]}]
      parameters: &force
        - {name: force, in: query, description: Go ahead even if this is the last administrator who has a password., schema: {type: boolean}}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                password: {$ref: "#/components/schemas/Password"}
                scope: {$ref: "#/components/schemas/UserScope"}
            example: {scope: read}
      responses:
        "200":
          description: The user.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/User"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooMany"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [Users]
      operationId: removeUser
      summary: Remove a user, and end their sign-ins
      security: [{token: [admin]}]
      parameters: *force
      responses:
        "204": {description: Removed.}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/walls:
    get:
      tags: [Users]
      operationId: listWalls
      summary: List the wall views, without their links
      security: [{token: [admin]}]
      responses:
        "200":
          description: The wall views.
          content:
            application/json:
              schema:
                type: object
                required: [walls]
                additionalProperties: false
                properties:
                  walls: {type: array, items: {$ref: "#/components/schemas/Wall"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Users]
      operationId: createWall
      summary: Create a wall view, with a link that signs one browser in to read until it is revoked
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, view]
              additionalProperties: false
              properties:
                name: {$ref: "#/components/schemas/CallerName"}
                view: {enum: [alarms, machines]}
                tag: {type: [string, "null"], minLength: 1, maxLength: 300}
            example: {name: Control room, view: alarms, tag: site=north}
      responses:
        "201":
          description: The wall view with its `link`, which cannot be shown again.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Wall"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/walls/{name}:
    parameters: [{name: name, in: path, required: true, schema: {type: string}}]
    delete:
      tags: [Users]
      operationId: revokeWall
      summary: Revoke a wall view, and end its sign-in
      security: [{token: [admin]}]
      responses:
        "204": {description: Revoked.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/tokens:
    get:
      tags: [Tokens]
      operationId: listTokens
      summary: List the tokens, without their secrets
      security: [{token: [admin]}]
      responses:
        "200":
          description: All tokens, including revoked ones.
          content:
            application/json:
              schema:
                type: object
                required: [tokens]
                additionalProperties: false
                properties:
                  tokens:
                    type: array
                    items:
                      type: object
                      required: [name, scopes, created_at, revoked_at]
                      additionalProperties: false
                      properties:
                        name: {type: string}
                        scopes: {$ref: "#/components/schemas/Scopes"}
                        created_at: {$ref: "#/components/schemas/Time"}
                        revoked_at: {$ref: "#/components/schemas/TimeOrNull"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      tags: [Tokens]
      operationId: createToken
      summary: Create a token
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, scopes]
              additionalProperties: false
              properties:
                name: {$ref: "#/components/schemas/CallerName"}
                scopes: {$ref: "#/components/schemas/Scopes"}
            example: {name: chirpstack, scopes: [ingest]}
      responses:
        "201":
          description: The token. Its secret cannot be shown again.
          content:
            application/json:
              schema:
                type: object
                required: [name, scopes, token]
                additionalProperties: false
                properties:
                  name: {type: string}
                  scopes: {$ref: "#/components/schemas/Scopes"}
                  token: {type: string}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/tokens/{name}:
    parameters: [{name: name, in: path, required: true, schema: {type: string}}]
    delete:
      tags: [Tokens]
      operationId: revokeToken
      summary: Revoke a token
      security: [{token: [admin]}]
      responses:
        "204": {description: Revoked.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /healthz:
    get:
      tags: [Service]
      operationId: health
      summary: Check that the process answers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Ok"}

  /readyz:
    get:
      tags: [Service]
      operationId: readiness
      summary: Check that a webhook could be stored now, in the store or in the spool
      security: []
      responses:
        "200": {$ref: "#/components/responses/Ok"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /metrics:
    get:
      tags: [Service]
      operationId: metrics
      summary: Get the Prometheus metrics
      security: [{token: [read]}]
      responses:
        "200":
          description: The metrics in the Prometheus text format.
          content:
            text/plain: {schema: {type: string}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /:
    get:
      tags: [Service]
      operationId: console
      summary: Open the console
      security: []
      responses:
        "200": {description: The file., content: {text/html: {schema: {type: string}}}}

  /docs:
    get:
      tags: [Service]
      operationId: reference
      summary: Open this API reference as a web page
      security: []
      responses:
        "200": {description: The file., content: {text/html: {schema: {type: string}}}}

  /console/{name}:
    parameters: [{name: name, in: path, required: true, schema: {type: string}, example: main.js}]
    get:
      tags: [Service]
      operationId: consoleFile
      summary: Get a file of the console
      security: []
      responses:
        "200": {description: The file., content: {text/javascript: {schema: {type: string}}, text/css: {}, text/html: {}, image/svg+xml: {}}}
        "404": {$ref: "#/components/responses/NotFound"}

  /openapi.json:
    get:
      tags: [Service]
      operationId: openapiAsJson
      summary: Get this OpenAPI document as JSON
      security: []
      responses:
        "200": {description: The file., content: {application/json: {schema: {type: object}}}}

  /openapi.yaml:
    get:
      tags: [Service]
      operationId: openapi
      summary: Get this OpenAPI document as YAML
      security: []
      responses:
        "200":
          description: The document, in OpenAPI 3.1.
          content:
            application/yaml: {}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic, description: "Any user name, with the token as the password."}

  parameters:
    Codec: {name: codec, in: path, required: true, schema: {type: string}, example: gd20w}
    Script: {name: codec, in: path, required: true, schema: {type: string}, example: tank}
    ConditionId: {name: condition, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    DefaultCodec:
      name: codec
      in: query
      description: The codec for devices that have no registration or `codec` tag.
      schema: {type: string}
      example: gd20w
    DeviceId:
      name: id
      in: path
      required: true
      description: An EUI (in upper or lower case, with any separator) or a name.
      schema: {type: string}
      example: 70b3d5e75e00a001
    DownlinkId: {name: downlink, in: path, required: true, schema: {type: integer, minimum: 1}, example: 1}
    Output: {name: name, in: path, required: true, schema: {type: string}, example: historian}
    Server:
      name: server
      in: query
      description: The name of the configured network server that is posting, if several of the same kind are configured.
      schema: {type: string}
    After:
      name: after
      in: query
      description: The `next` value of the previous page, or the last ID that you have seen.
      schema: {type: integer, minimum: 0, maximum: 9223372036854775807}
    Order: {name: order, in: query, description: Which entries come first., schema: {enum: [oldest, newest], default: oldest}}
    From: {name: from, in: query, description: "The start, as a time or a date (inclusive).", schema: {type: string}}
    To: {name: to, in: query, description: "The end, as a time or a date (exclusive).", schema: {type: string}}
    Format: {name: format, in: query, description: Return a file in this format instead of JSON., schema: {enum: [csv, csv-semicolon, jsonl]}}
    Tag: {name: tag, in: query, description: "`key=value`, or `key` for any value.", schema: {type: string}}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}

  requestBodies:
    Note:
      content:
        application/json:
          schema: {type: object, additionalProperties: false, properties: {note: {type: [string, "null"], maxLength: 2000}}}
          example: {note: A fitter is on the way.}
    Frames:
      required: true
      content:
        application/json:
          schema:
            allOf:
              - {$ref: "#/components/schemas/DecodeInput"}
              - properties:
                  batch:
                    description: Each item is a request. The keys next to `batch` are the defaults for every item.
                    type: array
                    maxItems: 1000
                    items: {$ref: "#/components/schemas/DecodeInput"}
          example:
            hex: 01 04 00 1254
            context: {channels: [{channel: 0, min: 0, max: 12, unit: bar}]}

  responses:
    Ok:
      description: The check passed.
      content:
        application/json:
          schema:
            type: object
            required: [status]
            properties:
              status: {const: ok}
    Device:
      description: The device.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Device"}
    Condition:
      description: The condition.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Condition"}
    Downlink:
      description: The downlink.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Downlink"}
    Downlinks:
      description: The downlinks, one for each packet.
      content:
        application/json:
          schema:
            type: object
            required: [downlinks]
            additionalProperties: false
            properties:
              downlinks: {type: array, items: {$ref: "#/components/schemas/Downlink"}}
              next: {type: [integer, "null"], description: Present only in a listing.}
    Configuration:
      description: The configuration.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Configuration"}
    Queued:
      description: The number of events that were queued.
      content:
        application/json:
          schema: {type: object, required: [queued], properties: {queued: {type: integer}}}
    Malformed:
      description: The request is malformed.
      content: &problem
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}
    Unauthorized: {description: "The token is missing, unknown or revoked, the sign-in has ended, or the password is wrong.", content: *problem}
    Forbidden: {description: "The caller lacks the scope, or another site may have caused the request.", content: *problem}
    NotFound: {description: The requested resource does not exist., content: *problem}
    Conflict: {description: The request conflicts with the current state., content: *problem}
    TooSlow: {description: The body did not arrive in time., content: *problem}
    TooMany: {description: "Too many requests came without a token, too many chart requests are waiting, a script is busy, or too many passwords were tried.", content: *problem}
    TooLarge: {description: "The body, the cost of processing it, or the reply is over the limit.", content: *problem}
    UnsupportedEncoding: {description: The body's encoding is not supported., content: *problem}
    DoesNotFit: {description: The frame or command is not valid in its protocol., content: *problem}
    ServerFailure: {description: "The network server could not be reached, or has refused a call.", content: *problem}
    NotInstalled: {description: An optional package (an extra) is not installed. The reply gives the command that installs it., content: *problem}
    ProviderFailed: {description: The OpenID Connect provider cannot be reached or used., content: *problem}
    Unavailable: {description: The store is unavailable., content: *problem}

  schemas:
    SettingTable:
      type: object
      description: >-
        The keys of a table of the configuration file; `/v1/tables` describes them. In a reply, `********` stands for each secret,
        and for the secret parts of a URL.

    SettingEntry:
      type: object
      required: [name, source, table, missing_secrets, error]
      properties:
        name: {type: string}
        source: {type: string, enum: [file, store]}
        table: {$ref: "#/components/schemas/SettingTable"}
        missing_secrets:
          type: array
          items: {type: string}
          description: The keys whose secrets cannot be decrypted and must be entered again, such as `headers.Authorization`.
        error: {type: [string, "null"], description: Why this stored table does not run.}

    ServerAccess:
      type: object
      required: [kind, server_url, api_key]
      properties:
        kind: {enum: [chirpstack, ttn]}
        server_url: {type: string, description: "ChirpStack's own address or its REST proxy's, or The Things Stack's."}
        api_key: {type: string, writeOnly: true}
        ca_file: {type: string, description: The PEM text of the server's certificate authority.}
        identity_url: {type: string, description: "The Things Stack's Identity Server, if it is not at `server_url`."}
    ListNotice:
      description: Something that was assumed or left open when a register list was read.
      type: object
      required: [text, answers, risk]
      properties:
        text: {type: string}
        answers: {type: array, items: {type: object}, description: "Any one of these options ends it. The value `?` stands for what the vendor's manual says."}
        risk: {type: string, enum: [none, missing_values, wrong_values, refused]}

    Time: {type: string, format: date-time, pattern: "Z$"}
    TimeOrNull: {type: [string, "null"], format: date-time, pattern: "Z$"}
    Sentences: {type: array, items: {type: string}}
    Hex: {type: string, pattern: "^([0-9a-f]{2})*$"}
    Bytes: {type: array, items: {type: integer, minimum: 0, maximum: 255}}
    Tags: {type: object, additionalProperties: {type: string}}
    Scopes: {type: array, minItems: 1, items: {enum: [ingest, read, operate, admin]}}
    UserScope: {enum: [read, operate, admin]}
    CallerName: {type: string, pattern: '^\w[\w .@''+-]*$', maxLength: 64}
    Password: {type: string, minLength: 8, maxLength: 256}
    Caller:
      type: object
      required: [name, scopes]
      properties:
        name: {type: string}
        scopes: {$ref: "#/components/schemas/Scopes"}
        expires_at: {$ref: "#/components/schemas/Time", description: Present only for a sign-in that ends by itself.}
        signs_in_with: {enum: [password, oidc], description: Present only for a user.}
        wall:
          type: object
          description: Present only for a wall view.
          required: [view, tag]
          properties:
            view: {enum: [alarms, machines]}
            tag: {type: [string, "null"]}
    User:
      type: object
      required: [name, scope, signs_in_with, created_at, signed_in_at]
      additionalProperties: false
      properties:
        name: {type: string}
        scope: {$ref: "#/components/schemas/UserScope"}
        signs_in_with: {enum: [password, oidc]}
        created_at: {$ref: "#/components/schemas/Time"}
        signed_in_at: {$ref: "#/components/schemas/TimeOrNull"}
    Wall:
      type: object
      required: [name, view, tag, created_at, opened_at, link_expires_at]
      additionalProperties: false
      properties:
        name: {type: string}
        view: {enum: [alarms, machines]}
        tag: {type: [string, "null"]}
        created_at: {$ref: "#/components/schemas/Time"}
        opened_at: {$ref: "#/components/schemas/TimeOrNull", description: When a browser opened its link.}
        link_expires_at: {$ref: "#/components/schemas/TimeOrNull"}
        link: {type: string, description: Present only when it is created.}
    Problem:
      type: object
      required: [type, title, status, detail, errors]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        detail: {type: string, description: The first of `errors`.}
        errors: {$ref: "#/components/schemas/Sentences"}
    ValueRule:
      type: object
      additionalProperties: false
      properties:
        name: {type: [string, "null"], minLength: 1, maxLength: 200}
        unit: {type: [string, "null"], minLength: 1, maxLength: 64}
        type: {enum: [number, text, null]}
        invalid: {type: [array, "null"], maxItems: 20, items: {type: [number, string, boolean]}, description: The values that mean "not available".}
        invalid_if: {type: [string, "null"], description: The name of the value that reports this one's faults.}
        ignore: {type: [boolean, "null"]}
    ListRule:
      type: object
      required: [key]
      additionalProperties: false
      properties:
        key: {type: string}
        value: {type: [string, "null"]}
    SampleRule:
      type: object
      required: [time]
      additionalProperties: false
      properties:
        time: {type: string}
        prefix: {type: [string, "null"]}
    Rules:
      description: How a script's `data` becomes readings. Null removes the rules.
      oneOf: [{$ref: "#/components/schemas/RuleSet"}, {type: "null"}]
    RuleSet:
      type: object
      additionalProperties: false
      properties:
        values:
          description: By the value's name, in which `*` stands for any text.
          type: [object, "null"]
          maxProperties: 500
          additionalProperties: {$ref: "#/components/schemas/ValueRule"}
        lists:
          description: The lists whose items are named by their IDs, by the list's path.
          type: [object, "null"]
          maxProperties: 50
          additionalProperties: {$ref: "#/components/schemas/ListRule"}
        samples:
          description: The lists whose items have their own times, by the list's path.
          type: [object, "null"]
          maxProperties: 50
          additionalProperties: {$ref: "#/components/schemas/SampleRule"}
        ignore_ports: {type: [array, "null"], items: {type: integer, minimum: 0, maximum: 255}}
    Codec:
      type: object
      required: [name, title, fPort, commands]
      additionalProperties: false
      properties:
        name: {type: string}
        title: {type: string}
        family: {type: string, description: The family of devices that use this codec.}
        fPort: {type: [integer, "null"], description: The LoRaWAN port; null for wired protocols.}
        commands:
          description: A JSON Schema for each command, by name.
          type: object
          additionalProperties: {type: object}
        version: {type: [integer, "null"], description: This key and the following ones apply to scripts. The version is null while a script is only in a catalogue.}
        origin: {enum: [operator, catalogue]}
        units: {type: object, additionalProperties: {type: string}}
        rules: {$ref: "#/components/schemas/Rules"}
        can_encode: {type: boolean}
        backed_off: {type: boolean, description: Whether this process has backed the script off because it keeps exceeding the time or memory limit.}
        devices: {type: integer, description: The number of devices that use the script.}
        versions: {type: array, items: {type: object, required: [version, origin, created_at, created_by]}}
        warnings: {$ref: "#/components/schemas/Sentences"}
    Context:
      description: Information that decoding needs and the frame does not contain. Each codec's docs page lists the keys. For a script, it is a list.
      type: [object, array]
      items: {}
    Values:
      description: A script's named values.
      type: object
      additionalProperties: {type: object, required: [value, unit]}
    DecodeInput:
      description: Give exactly one of `hex`, `base64`, `bytes` and `text`.
      type: object
      properties:
        hex: {type: string, description: "Upper or lower case. `0x`, spaces, colons, commas and dashes are allowed."}
        base64: {type: string}
        bytes: {$ref: "#/components/schemas/Bytes"}
        text: {type: string}
        fPort: {type: integer, minimum: 0, maximum: 255}
        direction: {enum: [uplink, downlink], description: The default is `uplink`.}
        context: {$ref: "#/components/schemas/Context"}
        device: {type: string, description: Use what is stored about this device as the context.}
        recvTime: &recv-time {description: "For a script, the time that the script sees as the current time. The default is now."}
        variables: &variables {description: "For a script, an object of variables. They override those of `device`."}
    EncodeInput:
      type: object
      properties:
        data: {type: object, description: "A message, in the shape that decode returns."}
        direction: {enum: [uplink, downlink], description: The default is `downlink`.}
        fPort: {type: integer, minimum: 0, maximum: 255}
        recvTime: *recv-time
        variables: *variables
        context: {$ref: "#/components/schemas/Context"}
        device: {type: string, description: Use what is stored about this device as the context.}
    Decoded:
      type: object
      required: [data, warnings]
      additionalProperties: false
      properties:
        data: {type: object}
        warnings: {$ref: "#/components/schemas/Sentences"}
        normalized: {type: array, items: {}, description: The result of a script's `normalizeUplink`.}
        context: {type: array, items: {}, description: The context that a script saves for the device's next frame.}
    Explained:
      type: object
      required: [fields, warnings, errors, stopped_at]
      additionalProperties: false
      properties:
        fields:
          description: The fields in frame order. They cover every byte exactly once. A script gives no fields, and returns `data` and `values` instead.
          type: array
          items:
            type: object
            required: [name, offset, length, hex, value, meaning]
            additionalProperties: false
            properties:
              name: {type: string}
              offset: {type: integer}
              length: {type: integer}
              hex: {$ref: "#/components/schemas/Hex"}
              value: {}
              meaning: {type: [string, "null"], description: "What the value stands for, such as `2.6304 bar`."}
        warnings: {$ref: "#/components/schemas/Sentences"}
        errors: {$ref: "#/components/schemas/Sentences"}
        stopped_at: {type: [integer, "null"], description: The first byte that could not be read.}
        samples: {type: array, items: {type: object, required: [name, value, unit, time]}, description: A script's values that have their own times.}
        data: {type: object}
        values: {$ref: "#/components/schemas/Values"}
    Encoded:
      type: object
      required: [hex, base64, bytes, warnings]
      additionalProperties: false
      properties:
        hex: {$ref: "#/components/schemas/Hex"}
        base64: {type: string}
        bytes: {$ref: "#/components/schemas/Bytes"}
        fPort: {type: integer, description: Only for LoRaWAN devices.}
        warnings: {$ref: "#/components/schemas/Sentences"}
    Failed:
      type: object
      required: [errors]
      additionalProperties: false
      properties:
        errors: {$ref: "#/components/schemas/Sentences"}
    Messages:
      description: One message of the network server, or a list of them.
      type: [object, array]
      maxItems: 2000
      items: {}
    Receipt:
      type: object
      required: [outcome]
      additionalProperties: false
      properties:
        outcome:
          description: "`noted` means that the message changed the device but created no event, as a join does."
          enum: [stored, repeat, noted, ignored, accepted]
        device: {type: string}
        event: {type: integer, description: The ID of the event that was stored or repeated.}
        reason: {type: string, description: Why the event was ignored.}
        hint: {type: string, description: "The route that this kind of body belongs to, if a different route accepted it."}
        results: {type: array, items: {type: object, required: [outcome]}, description: "One result for each message, if the body was a list."}
        errors: {$ref: "#/components/schemas/Sentences"}
    Reception: {type: object, description: How one gateway received the frame.}
    Radio:
      description: The best reception, and the reception at each gateway.
      type: [object, "null"]
      properties:
        rssi: {type: [number, "null"]}
        snr: {type: [number, "null"]}
        gateway: {type: [string, "null"]}
        frequency_hz: {type: integer}
        spreading_factor: {type: integer}
        bandwidth_hz: {type: integer}
        data_rate: {type: integer}
        gateways: {type: array, items: {$ref: "#/components/schemas/Reception"}}
    Network:
      description: The network server's own identifiers.
      type: [object, "null"]
      required: [server]
      properties:
        server: {enum: [chirpstack, ttn, thingpark, loriot, aws, netmore, kerlink, multitech, milesight, rak]}
        application_id: {type: string}
        device_id: {type: string}
        server_name: {type: [string, "null"], description: The configured network server.}
        multicast: {type: boolean, description: Present only for a multicast group.}
        gateways: {type: array, items: {type: string}}
    Reading:
      type: object
      required: [name, label, value, unit, time, quality]
      additionalProperties: false
      properties:
        name: {type: string, description: The name by which limits and the export know the value.}
        label: {type: string, description: How messages and pages call it.}
        value: {type: [number, boolean, string, "null"], description: Null if the quality is `invalid` or `unscaled`.}
        unit: {type: [string, integer, "null"]}
        time: {$ref: "#/components/schemas/Time", description: "When it was measured, which may be before its frame was sent."}
        quality:
          enum: [good, stale, invalid, unscaled]
          description: "`stale` is the last valid value when a newer one is overdue. `unscaled` means that the channel's range is not known."
    DeviceSettings:
      type: object
      properties:
        codec: {type: [string, "null"], description: "A built-in codec, a script, or a catalogue's `vendor.model`. Null removes the registration."}
        variables: {type: object, description: "Variables for the device's script, up to 16 kB. They replace the previous variables."}
        compartment: {$ref: "#/components/schemas/Compartment"}
        name: {type: [string, "null"], maxLength: 200}
        limits: {$ref: "#/components/schemas/Limits"}
        limit_changes: {$ref: "#/components/schemas/LimitChanges"}
        tag_changes: {type: object, additionalProperties: {type: [string, "null"]}, description: "Sets these tags, and leaves the others as they are. Null removes a tag."}
        variable_changes: {type: object, description: "Sets these variables, and leaves the others as they are. Null removes a variable."}
        silent_after_s: {type: [number, "null"], minimum: 1, description: "The time without a frame after which the device is silent. With null, it follows from the device's own period."}
        retired: {type: boolean}
        address:
          description: Where the device is on its network server, for downlinks to a device that has not been heard, or to a multicast group. The device shows it as `network`.
          type: [object, "null"]
          required: [server]
          additionalProperties: false
          properties:
            server: {enum: [chirpstack, ttn, thingpark, loriot, aws, netmore, kerlink, multitech, milesight, rak]}
            server_name: {type: [string, "null"], maxLength: 64}
            application_id: {type: [string, "null"], maxLength: 64}
            device_id: {type: [string, "null"], maxLength: 64, description: "The Things Stack's device ID, or the UUID of a ChirpStack multicast group."}
            multicast: {type: boolean, default: false}
            gateways: {type: array, maxItems: 100, items: {type: string, maxLength: 64}, description: The gateways through which The Things Stack transmits to a multicast group.}
        tags: {$ref: "#/components/schemas/Tags"}
        channels:
          type: array
          maxItems: 6
          items:
            type: object
            required: [channel]
            properties:
              channel: {type: integer, minimum: 0, maximum: 5}
              min: {type: [number, "null"], description: Give it together with `max`. Null removes the range.}
              max: {type: [number, "null"]}
              unit: {type: [string, integer, "null"]}
              measurand: {type: [string, integer, "null"]}
    Channel:
      type: object
      required: [channel, min, max, unit, measurand, range_source, range_time, unit_source, unit_time]
      additionalProperties: false
      properties:
        channel: {type: integer}
        min: {type: [number, "null"]}
        max: {type: [number, "null"]}
        unit: {type: [string, integer, "null"], description: A unit that the manual does not list keeps its number.}
        measurand: {type: [string, integer, "null"]}
        range_source: {enum: [sensor, operator, null]}
        range_time: {$ref: "#/components/schemas/TimeOrNull"}
        unit_source: {enum: [sensor, operator, null]}
        unit_time: {$ref: "#/components/schemas/TimeOrNull"}
        withheld: {type: object, required: [min, max], description: A range that is not used until its unit is known.}
    Flag: {enum: [alarm, leak, silent, no_range, no_codec, drift, never_heard]}
    Kind: {enum: [process, technical, device, unknown, driver, silent, battery, measurement, limit, leak, configuration, system]}
    Severity: {enum: [alarm, warning]}
    SeverityCounts:
      type: object
      required: [alarm, warning]
      properties: {alarm: {type: integer}, warning: {type: integer}}
    ConditionIds:
      type: object
      required: [ids]
      additionalProperties: false
      properties:
        ids: {type: array, minItems: 1, maxItems: 1000, items: {type: integer, minimum: 1}}
        note: {type: [string, "null"], maxLength: 2000}
    ChangedConditions:
      type: object
      required: [conditions]
      additionalProperties: false
      properties:
        conditions: {type: array, items: {$ref: "#/components/schemas/Condition"}}
    Condition:
      type: object
      required: [id, device, device_name, kind, severity, message, raised_at, cleared_at, acknowledged]
      additionalProperties: false
      properties:
        id: {type: integer}
        device: {type: [string, "null"], description: "It is null only for the kind `system`, which is listed only with `kind=system`."}
        device_name: {type: [string, "null"]}
        key: {type: string, description: A key that is the same each time this device has this condition.}
        kind: {$ref: "#/components/schemas/Kind"}
        severity: {$ref: "#/components/schemas/Severity"}
        active: {type: boolean}
        message: {type: string}
        value: {description: "The value that raised the condition, if any."}
        unit: {type: [string, "null"]}
        raised_at: {$ref: "#/components/schemas/Time"}
        acknowledged: {type: [object, "null"], required: [by, time, note]}
        cleared_at: {$ref: "#/components/schemas/TimeOrNull"}
        cleared: {type: [object, "null"], required: [reason, by, note], description: "Why the condition ended. It has `withdrawn` if frames that came late show that it should not have been raised."}
        notes: {type: array, items: {type: object, required: [by, time, note]}}
        shelved: {type: [object, "null"], required: [by, time, until, note], description: Set while the alarm is shelved.}
        suppressed: {type: boolean, description: "A shelf or maintenance keeps it from the outputs, or did so when it ended."}
    Maintenance:
      type: object
      required: [id, device, tag, from, until, active, note, by]
      additionalProperties: false
      properties:
        id: {type: integer}
        device: {type: [string, "null"]}
        tag: {type: [string, "null"]}
        from: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time"}
        active: {type: boolean, description: It has begun.}
        note: {type: [string, "null"]}
        by: {type: string}
        devices: {type: integer, description: Only for a new window. The number of devices that it covers now.}
    Unreadable:
      type: object
      required: [id, time, reason, bytes, reader, event, server, by]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        reader: {enum: [chirpstack, ttn, thingpark, loriot, aws, netmore, kerlink, multitech, milesight, rak, spool], description: "`spool` means that the body was read, but the store refused it."}
        by: {type: [string, "null"], description: The token's name.}
        text: {type: [string, "null"]}
    Notice:
      description: What an output receives when a condition begins or ends. Its `id` comes from the same sequence as event IDs.
      type: object
      required: [id, revision, type, device, device_name, tags, time, data]
      properties:
        type: {const: condition}
        change: {enum: [past, worse, still_active], description: "`past`: the condition had already ended when it became known. `worse`: it has become clearly worse. `still_active`: its shelf or maintenance has ended. A plain start or end has no `change`."}
        data: {type: object, required: [id, kind, active, severity, message], description: "The condition, in the same form as in the list of conditions."}
    Limits:
      type: array
      maxItems: 100
      items: {$ref: "#/components/schemas/Limit"}
    LimitChanges:
      description: |
        Each entry adds the limit `new`, removes the limit `old`, or puts `new` in the place of `old`. The other
        limits stay as they are. If `old` is not exactly one of the limits, nothing is changed, and the reply is 409.
      type: array
      maxItems: 100
      items:
        type: object
        properties:
          old: {$ref: "#/components/schemas/Limit"}
          new: {$ref: "#/components/schemas/Limit"}
    Limit:
      description: Give either `equals`, or one or both of `above` and `below`.
      type: object
      required: [name]
      properties:
        name: {type: string, description: "The name of the value as it appears in the export, such as `channel_0` or `red`."}
        above: {type: [number, "null"]}
        below: {type: [number, "null"]}
        equals: {description: "A state, or a list of states."}
        for_s: {type: [number, "null"], minimum: 0, description: How long the limit must be violated before a condition is raised.}
        dead_band: {type: [number, "null"], minimum: 0, description: How far the value must come back within the limit before the condition ends.}
        unit: {type: [string, "null"], description: "If given, it must match the value's unit."}
        severity: {enum: [alarm, warning, null], default: alarm}
        allow_invalid: {type: [boolean, "null"], description: "If true, an invalid value raises no warning that the limit cannot be checked."}
    TagLimits:
      type: object
      required: [tag]
      properties:
        silent_after_s: {type: [number, "null"], minimum: 1, maximum: 31622400, description: "For devices that have no `silent_after_s` of their own. null removes it. A reply has it only if it is set."}
        tag: {type: string, description: "`key=value` or `key`."}
        limits: {$ref: "#/components/schemas/Limits"}
        limit_changes: {$ref: "#/components/schemas/LimitChanges"}
        warnings: {$ref: "#/components/schemas/Sentences", readOnly: true, description: Present in a reply if a limit names no value of any device with the tag.}
    Device:
      type: object
      required: [id, name, tags, codec, codec_source, channels, state, last_seen, last_join, radio, network, warnings]
      additionalProperties: false
      properties:
        id: {type: string}
        name: {type: [string, "null"], description: "The name that an operator set, or else the name from the network server."}
        tags: {$ref: "#/components/schemas/Tags"}
        codec: {type: [string, "null"]}
        family: {type: string, description: "The kind of device, which determines the keys of `state`."}
        variables: {type: object, description: "The variables of the device's script. They are left out of the fleet search, and are never sent to an output."}
        compartment: {$ref: "#/components/schemas/Compartment"}
        codec_source: {enum: [link, registration, tag, model, webhook, identification, null]}
        steps: {type: object, additionalProperties: {type: number}, description: "By the name of a value, the smallest change that the device can report, where that is known. Use it to round for display."}
        channels: {type: array, items: {$ref: "#/components/schemas/Channel"}}
        state:
          description: Null if the device has no codec. A GD-20-W has the keys from `identity` to `drift`. Other devices have `values`, `alarms` and `tower`.
          type: [object, "null"]
          properties:
            identity: {type: [object, "null"]}
            gas_mixture: {type: [object, "null"]}
            config_id: {type: [integer, "null"]}
            battery_percent: {type: [integer, "null"]}
            restarts: {type: integer}
            alarm_ongoing: {type: [boolean, "null"]}
            readings: {type: array, items: {type: object, required: [value, unit, time]}}
            alarms: {type: array, items: {type: object, required: [kind, alarm, since]}}
            drift: {$ref: "#/components/schemas/Drift"}
            values: {type: object, additionalProperties: {type: object, required: [value, unit, time]}}
            tower: {type: [object, "null"], description: "Only for signal towers, and null while disconnected."}
        last_seen: {$ref: "#/components/schemas/TimeOrNull"}
        last_join: {$ref: "#/components/schemas/TimeOrNull"}
        radio: {$ref: "#/components/schemas/Radio"}
        network: {$ref: "#/components/schemas/Network"}
        link:
          type: [object, "null"]
          required: [name, driver, parent]
          properties:
            name: {type: string}
            driver: {type: string}
            parent: {type: [string, "null"], description: The configured device through which this device is reached.}
        stale: {type: [string, "null"], description: Why a wired device's values are out of date.}
        retired: {type: boolean}
        silent_after_s: {type: [number, "null"]}
        limits: {$ref: "#/components/schemas/Limits"}
        tag_limits: {type: array, items: {type: object, required: [tag, name]}, description: The limits that apply to the device through its tags.}
        severity: {enum: [alarm, warning, null], description: The severity of the worst entry in `conditions`.}
        conditions:
          description: The active conditions. Silence is among them only when it is an alarm; otherwise it is just a flag.
          type: array
          items: {type: object, required: [id, kind, severity, message, raised_at, is_acknowledged]}
        notes: {$ref: "#/components/schemas/Sentences"}
        flags: {type: array, items: {$ref: "#/components/schemas/Flag"}, description: The reasons why the device needs attention.}
        warnings: {$ref: "#/components/schemas/Sentences"}
    Event:
      type: object
      required: [id, revision, device, time, received_at, hex, codec, data, warnings, errors]
      additionalProperties: false
      properties:
        id: {type: integer}
        revision: {type: integer, description: "Starts at 1, and increases whenever the result changes."}
        device: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        received_at: {$ref: "#/components/schemas/Time"}
        hex: {$ref: "#/components/schemas/Hex"}
        fPort: {type: [integer, "null"]}
        fCnt: {type: [integer, "null"]}
        codec: {type: [string, "null"]}
        type:
          description: A GD-20-W's message type, `data` for the frames of other devices, or `alarm` for an alarm from a driver.
          enum: [data, process_alarm, technical_alarm, device_alarm, config_status, identification, keep_alive,
                 extended_identification, alarm, raw, error]
        data: {type: [object, "null"], description: "Null if the frame is raw, or did not decode."}
        codec_version: {type: integer, description: The version of the script that decoded the frame.}
        values: {$ref: "#/components/schemas/Values"}
        normalized: {type: array, items: {}}
        context: {type: array, items: {}}
        warnings: {$ref: "#/components/schemas/Sentences"}
        errors: {$ref: "#/components/schemas/Sentences"}
        simulated: {type: boolean}
        late: {type: boolean, description: True if a frame that the device sent later was stored before this one.}
        link: {type: [string, "null"]}
        request: {type: [string, "null"], description: "The request that the frame answers, in hex."}
        radio: {$ref: "#/components/schemas/Radio"}
        network: {$ref: "#/components/schemas/Network"}
    Trend:
      type: object
      required: [device, status, reason, loss_percent_per_year, interval]
      additionalProperties: false
      properties:
        device: {type: string}
        name: {type: [string, "null"]}
        channel: {type: [integer, "null"]}
        measurand: {type: [string, "null"]}
        unit: {type: [string, integer, "null"]}
        status: {enum: [dropping, leaking, inconclusive, tight, rising, insufficient_data, no_density_channel]}
        reason: {type: string}
        loss_percent_per_year: {type: [number, "null"], description: "The yearly loss as a percentage of the current density. Noise can make it negative, so show `loss_text` to people."}
        step: {type: [number, "null"], description: The smallest change that the channel can report. Use it to round for display.}
        loss_text: {type: [string, "null"], description: "The loss in words, such as `no measurable loss (at most 0.12 % a year)`. The wording may change."}
        decommissioned_at: {$ref: "#/components/schemas/TimeOrNull"}
        loss_percent_per_day: {type: [number, "null"], description: "The same rate for a day, if the compartment leaks about 0.1 % a day or more."}
        interval: {type: [array, "null"], items: {type: number}}
        confidence: {type: number}
        since: {$ref: "#/components/schemas/TimeOrNull"}
        days: {type: integer, description: The number of days with readings that the trend is based on.}
        refills: {type: array, items: {$ref: "#/components/schemas/Time"}}
        line: {type: [array, "null"], items: {}, description: "The two ends of the trend line, each as a time and a value."}
        unrecorded_refills: {type: array, items: {$ref: "#/components/schemas/Time"}}
        unexplained_steps:
          description: The sudden falls of 2 % or more that no record explains. They count as a loss.
          type: array
          items:
            type: object
            required: [time, lost_percent]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              lost_percent: {type: number, description: As a percentage of the filling.}
              is_confirmed: {type: boolean, description: "A refill is recorded after it, which confirms that it was a loss."}
        lost_percent: {type: [number, "null"], description: The loss since the last filling.}
        permitted_percent_per_year: {type: number}
        value: {type: [number, "null"], description: The latest reading.}
        last_reading: {$ref: "#/components/schemas/TimeOrNull"}
        out_of_date: {type: boolean}
        below_threshold: {type: boolean}
        group: {$ref: "#/components/schemas/LeakGroup"}
        threshold: {type: [number, "null"]}
        reaches_threshold:
          description: Set while the density is falling or is below the threshold. A date more than 100 years away is null.
          type: [object, "null"]
          required: [date, earliest, latest]
    LeakGroup: {enum: [below, dropping, leaking, unjudged, tight]}
    Compartment:
      description: Keys that are left out keep their values. Null removes a value.
      type: [object, "null"]
      additionalProperties: false
      properties:
        gas_kg: {type: [number, "null"], exclusiveMinimum: 0, maximum: 100000, description: The mass of gas at the filling density.}
        permitted_percent_per_year: {type: [number, "null"], exclusiveMinimum: 0, maximum: 100, description: "Without a value, 0.5 applies."}
        gwp: {type: [number, "null"], minimum: 0, maximum: 100000, description: "The global warming potential of the whole gas mixture. The default is that of SF6, 24,300."}
    GasPeriod:
      type: object
      required: [id, name, from, to, tag, closed_at, closed_by, total]
      properties:
        id: {type: integer}
        name: {type: string}
        total: {$ref: "#/components/schemas/Loss"}
    GasPeriodReport:
      allOf:
        - {$ref: "#/components/schemas/GasPeriod"}
        - type: object
          required: [note, devices, corrections, corrected_total, pending]
          properties:
            devices: {type: array, description: Each compartment as it was reported., items: {$ref: "#/components/schemas/Loss"}}
            corrections:
              type: array
              items:
                type: object
                required: [reported, corrected]
                properties:
                  reported: {anyOf: [{$ref: "#/components/schemas/Loss"}, {type: "null"}]}
                  corrected: {$ref: "#/components/schemas/Loss"}
            corrected_total: {$ref: "#/components/schemas/Loss"}
    GasRecordKind: {type: string, enum: [refill, recovery, calibration, decommissioning]}
    NewGasRecord:
      type: object
      required: [kind]
      additionalProperties: false
      properties:
        time: {type: [string, "null"], description: A time or a date. The default is now.}
        kind: {$ref: "#/components/schemas/GasRecordKind"}
        kg:
          type: [number, "null"]
          minimum: 0
          maximum: 100000
          description: The gas that was added or taken out. A refill and a recovery need a mass above 0, and a calibration has none.
        note: {type: [string, "null"], maxLength: 2000}
    GasRecord:
      type: object
      required: [id, device, time, kind, kg, note, recorded_by]
      properties:
        id: {type: integer}
        kind: {$ref: "#/components/schemas/GasRecordKind"}
        kg: {type: [number, "null"]}
    Refill: {type: object, required: [id, device, time, kg, note, recorded_by]}
    Loss:
      type: object
      required: [lost_kg, interval, refilled_kg, recovered_kg, balance_kg, co2e_t, co2e_interval]
      properties:
        lost_kg: {type: [number, "null"], minimum: 0}
        interval: {type: [array, "null"], items: {type: number}}
        refilled_kg: {type: number}
        recovered_kg: {type: number}
        balance_kg: {type: [number, "null"], description: The loss by the mass balance of the records.}
        co2e_t: {type: [number, "null"]}
        co2e_interval: {type: [array, "null"], items: {type: number}}
    MachineFigures:
      type: object
      required: [device, name, from, to, seconds, running_share, stops, longest_stop_s, count, lost_by_reason]
      properties:
        seconds: {type: object, required: [running, stopped, waiting, "off", unknown, unplanned]}
        running_share: {type: [number, "null"], description: The running time as a share of the planned time for which there is data.}
        stops: {type: [integer, "null"]}
        longest_stop_s: {type: [number, "null"]}
        count: {type: [integer, "null"]}
        lost_by_reason:
          description: The time in the state `stopped`, the largest loss first. Stops without a reason have null.
          type: array
          items:
            type: object
            required: [reason, reason_name, stops, seconds]
            properties:
              reason: {type: [string, "null"]}
              reason_name: {type: [string, "null"]}
              stops: {type: integer}
              seconds: {type: number}
    MachineStop:
      type: object
      required: [device, name, from, to, seconds, ongoing, reason, reason_name]
      properties:
        device: {type: string}
        name: {type: [string, "null"]}
        from: {$ref: "#/components/schemas/Time"}
        to: {$ref: "#/components/schemas/Time"}
        seconds: {type: number}
        ongoing: {type: boolean, description: "The machine is still stopped, so `to` is the present."}
        reason: {type: [string, "null"], description: The code of its reason.}
        reason_name: {type: [string, "null"]}
    Sites:
      type: object
      additionalProperties: false
      properties:
        sites:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              tag: {type: [string, "null"], description: The tag that the site's machines have. Null means all other machines.}
              time_zone: {type: string, default: UTC}
              shifts:
                type: array
                items:
                  type: object
                  required: [name, start, end]
                  properties:
                    days: {type: array, items: {enum: [mon, tue, wed, thu, fri, sat, sun]}, description: The days on which the shift starts.}
              lamps:
                description: The lamp rules. The first rule that matches applies.
                type: array
                items:
                  type: object
                  required: [lamp, means]
                  properties:
                    lamp: {enum: [red, amber, green, blue, white, buzzer]}
                    state: {enum: ["on", flashing, null]}
                    means: &meaning {enum: [running, stopped, waiting, "off"]}
              otherwise: *meaning
              reasons:
                description: The reasons that a stop can be given. Stops refer to the code, so the name can change.
                type: array
                maxItems: 100
                items:
                  type: object
                  additionalProperties: false
                  required: [code, name]
                  properties:
                    code: {type: string, minLength: 1, maxLength: 64}
                    name: {type: string, minLength: 1, maxLength: 64}
    LastError:
      type: [object, "null"]
      required: [time, message]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        message: {type: string}
    OutputPoint:
      type: object
      required: [device, name, unit]
      additionalProperties: false
      properties:
        device: {type: string, description: The device that supplies the point now.}
        name: {type: string, description: "A reading's name, `alarm_active` or `silent`."}
        unit: {type: [string, "null"]}
        unit_id: {type: integer, description: For Modbus.}
        address: {type: integer, description: "For Modbus: the first of its four input registers, counted from 0."}
        node_id: {type: string, description: For OPC UA.}
    Output:
      type: object
      required: [name, kind, state, backlog, age_s, set_aside, last_error, filter]
      additionalProperties: false
      properties:
        name: {type: string}
        kind: {type: string}
        url: {type: string}
        state: {enum: [running, retrying, paused, unconfigured]}
        backlog: {type: integer, description: The number of entries that are waiting for delivery.}
        age_s: {type: [number, "null"], description: How long the oldest entry has waited.}
        set_aside: {type: integer}
        delivered: {type: integer, description: The number of events that the owning process has sent since it started.}
        helpers: {type: integer, description: The number of other processes that are delivering the events of some of this output's devices.}
        last_delivery: {$ref: "#/components/schemas/TimeOrNull"}
        last_error: {$ref: "#/components/schemas/LastError"}
        retry_in_s: {type: [number, "null"]}
        held:
          description: The devices that are blocked by an event that keeps failing.
          type: array
          items: {type: object, required: [device, event, reason]}
        destination:
          type: object
          description: Details that depend on the kind of output, such as `connected`.
          properties:
            error: {type: [string, "null"], description: A fault that applies even while nothing is waiting.}
            points: {type: integer, description: The number of points of a `modbus` or `opcua` output.}
            stale_because: {type: [string, "null"], description: Why such an output cannot show its points as good.}
            recipients:
              description: Each e-mail address and each other URL of a `notify` output.
              type: array
              items:
                type: object
                required: [name, error, waiting]
                properties:
                  name: {type: string}
                  error: {type: [string, "null"], description: Why its last message failed or was refused.}
                  waiting: {type: integer, description: The notices that have left the outbox and still wait for it.}
        filter: {type: object, required: [codecs, tags, types]}
        owner: {type: [string, "null"], description: The host and process that run the output.}
    DownlinkState: {enum: [waiting, queued, sent, transmitted, acknowledged, applied, rejected, failed, expired, cancelled]}
    Downlink:
      description: In a dry run, `id` and `state` are null and the keys after `state` are absent.
      type: object
      required: [id, device, transaction_id, hex, base64, commands, warnings, state]
      additionalProperties: false
      properties:
        id: {type: [integer, "null"]}
        device: {type: string}
        transaction_id: {type: [integer, "null"]}
        hex: {$ref: "#/components/schemas/Hex"}
        base64: {type: string}
        fPort: {type: [integer, "null"]}
        confirmed: {type: boolean, description: "Present, and false, only for a packet that the device's radio is not asked to acknowledge."}
        asked: {type: array, items: {type: object}, description: The commands as they were given.}
        commands: {type: array, items: {type: object}, description: "The commands as decoded from the packet, so they show any rounding."}
        airtime_ms: {type: [number, "null"]}
        warnings: {$ref: "#/components/schemas/Sentences"}
        switches_off: {type: array, items: {type: string}, description: The alarms that this downlink would switch off.}
        state: {oneOf: [{$ref: "#/components/schemas/DownlinkState"}, {type: "null"}]}
        reason: {type: string, description: Why the downlink is in this state.}
        may_be_flushed: {type: boolean, description: The device joined while the packet was in flight.}
        reply: {type: [object, "null"], description: The device's answer to a read command.}
        requested_by: {type: string}
        created_at: {$ref: "#/components/schemas/Time"}
        expires_at: {$ref: "#/components/schemas/TimeOrNull"}
        via: {type: [string, "null"], description: The network server or link through which it is sent.}
        attempts: {type: integer}
        history:
          type: array
          items:
            type: object
            required: [time, state, note, by]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              state: {$ref: "#/components/schemas/DownlinkState"}
              note: {type: string}
              by: {type: [string, "null"]}
    Drift:
      description: Set when the sensor reports a config ID that this service did not set. It stays until every setting is known again.
      type: [object, "null"]
      required: [config_id, since]
      properties:
        config_id: {type: integer}
        since: {$ref: "#/components/schemas/Time"}
    Settings:
      type: object
      properties:
        main: {type: [object, "null"], description: The fields of `set_main_config`.}
        channels:
          type: array
          maxItems: 6
          items:
            type: object
            required: [channel]
            additionalProperties: false
            properties:
              channel: {type: integer, minimum: 0, maximum: 5}
              enabled: {type: [boolean, "null"]}
              alarms: {type: [object, "null"], description: The fields of `set_process_alarms`.}
    DesiredChange:
      description: Settings that are left out stay as they are. Null removes the desired value of a setting.
      allOf:
        - {$ref: "#/components/schemas/Settings"}
        - properties:
            dry_run: {type: boolean, default: false}
    Configuration:
      type: object
      required: [config_id, drift, desired, reported, sources, difference, open_downlinks, warnings]
      additionalProperties: false
      properties:
        config_id: {type: [integer, "null"]}
        drift: {$ref: "#/components/schemas/Drift"}
        desired: {$ref: "#/components/schemas/Settings"}
        reported: {$ref: "#/components/schemas/Settings", description: Null where a setting is not known.}
        upcoming:
          $ref: "#/components/schemas/Settings"
          description: The settings that the sensor will have once its open downlinks are applied, including those that config ID 0 implies.
        notes: {$ref: "#/components/schemas/Sentences"}
        sources: {type: object, description: "Has the same structure as `reported`, with each setting's `source` and `time`."}
        difference:
          description: The commands that change the reported configuration into the desired one. Null if they cannot be built.
          type: [array, "null"]
          items: {type: object}
        open_downlinks: {type: array, items: {type: integer}}
        warnings: {$ref: "#/components/schemas/Sentences"}
        downlinks: {type: array, items: {$ref: "#/components/schemas/Downlink"}, description: Present only in the reply to a PUT.}
