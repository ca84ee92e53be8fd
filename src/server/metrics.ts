import { Injectable } from '@nestjs/common';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { SubscriptionStatus } from '../core/api/subscriptions';
import { LIMITS } from '../core/values/limits';
import { Engine } from '../service/engine';
import { sharedRead } from '../store/log/reading';

const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];

@Injectable()
export class Metrics {
  readonly registry = new Registry();
  private readonly requests: Histogram;

  constructor(engine: Engine) {
    const registers = [this.registry];
    collectDefaultMetrics({ register: this.registry });
    this.requests = new Histogram({
      name: 'statebook_http_request_duration_seconds',
      help: 'Time to answer, by route and status.',
      labelNames: ['method', 'route', 'status'],
      buckets: BUCKETS,
      registers,
    });
    new Counter({
      name: 'statebook_events_recorded_total',
      help: 'Events that commands in this process have recorded.',
      registers,
      collect() {
        this.reset();
        this.inc(engine.recorded);
      },
    });
    const gauge = (name: string, help: string, read: () => number | Promise<number>) =>
      new Gauge({
        name,
        help,
        registers,
        async collect() {
          this.set(await read());
        },
      });
    gauge(
      'statebook_commands_queued',
      'Commands being decided or waiting their turn.',
      () => engine.commands.queued,
    );
    gauge(
      'statebook_projection_lag_events',
      'Commands since the read models last caught up.',
      () => engine.readModels.lag,
    );
    gauge(
      'statebook_capture_backlog_changes',
      "Other writers' changes that wait to be recorded.",
      async () => (await engine.capture.backlog())?.changes ?? 0,
    );
    gauge('statebook_effects_pending', 'Effects still being tried.', () =>
      engine.pendingEffects.count('pending'),
    );
    gauge('statebook_effects_failed', 'Effects that have run out of tries.', () =>
      engine.pendingEffects.count('failed'),
    );
    const subscriptions = sharedRead(() => engine.subscriptions.list({ limit: LIMITS.pageSize }));
    const bySubscription = (name: string, help: string, read: (status: SubscriptionStatus) => number) =>
      new Gauge({
        name,
        help,
        labelNames: ['subscription'],
        registers,
        async collect() {
          const { items } = await subscriptions();
          this.reset();
          for (const status of items) this.set({ subscription: status.name }, read(status));
        },
      });
    bySubscription(
      'statebook_subscription_behind_events',
      'Events that a subscription has yet to pass.',
      ({ behind }) => behind,
    );
    bySubscription(
      'statebook_subscription_failing',
      "1 while a subscription's handler throws.",
      ({ error }) => Number(error !== null),
    );
  }

  observe(method: string, route = 'unknown', status: number, ms: number): void {
    this.requests.observe({ method, route, status }, ms / 1000);
  }
}
