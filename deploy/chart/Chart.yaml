apiVersion: v2
name: belfry
description: An event-sourced exchange that trades by the 2016 Bats rulebooks, on an existing Kafka and Postgres
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
