// The two peers that answer HTTP. Decorators are applied by hand, so that this needs no build.
require('reflect-metadata');
const { hash } = require('node:crypto');
const {
  Body,
  Controller,
  Get,
  Headers,
  HttpCode,
  Module,
  Param,
  Post,
  Query,
  UnauthorizedException,
  ValidationPipe,
} = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { FastifyAdapter } = require('@nestjs/platform-fastify');
const { IsIn, IsObject } = require('class-validator');
const { ACTOR, STATES } = require('../workload.cjs');
const { openTables } = require('./tables.cjs');

function route(type, method, decorators, parameters = []) {
  Reflect.defineMetadata(
    'design:paramtypes',
    parameters.map(([, parameterType]) => parameterType),
    type.prototype,
    method,
  );
  parameters.forEach(([decorate], index) => decorate(type.prototype, method, index));
  for (const decorate of decorators)
    decorate(type.prototype, method, Object.getOwnPropertyDescriptor(type.prototype, method));
}

async function listen(controller, adapter, ...pipes) {
  class Root {}
  Controller()(controller);
  Module({ controllers: [controller] })(Root);
  const app = await NestFactory.create(Root, ...(adapter ? [adapter] : []), { logger: false });
  await app.useGlobalPipes(...pipes).listen(0, '127.0.0.1');
  return app.getUrl();
}

/** Nest with its defaults and class-validator, in front of the hand-written tables. It asks for `apiKey`, if there is one. */
async function byHand(store, entities, events, apiKey) {
  const tables = await openTables(store);
  await tables.fill(entities, events, apiKey !== undefined);
  const callers = new Map([[hash('sha256', `Bearer ${apiKey}`), ACTOR]]);

  class Transition {}
  IsIn(STATES)(Transition.prototype, 'to');
  if (!apiKey) IsObject()(Transition.prototype, 'actor');
  class OrdersController {
    transition(id, { to, actor }, { authorization = '', 'idempotency-key': key }) {
      const caller = apiKey ? callers.get(hash('sha256', authorization)) : actor;
      if (!caller) throw new UnauthorizedException();
      return tables.transition(id, to, caller.id, key);
    }
    /** Its history is written with each transition, so it has nothing to catch up with. */
    changes() {
      return {};
    }
    async counts(at) {
      return { counts: await (at ? tables.countsAt(Date.parse(at)) : tables.counts()) };
    }
  }
  route(
    OrdersController,
    'transition',
    [Post('v1/entities/order/:id/transitions'), HttpCode(200)],
    [
      [Param('id'), String],
      [Body(), Transition],
      [Headers(), Object],
    ],
  );
  route(OrdersController, 'changes', [Get('v1/changes')], []);
  route(OrdersController, 'counts', [Get('v1/models/order/counts')], [[Query('at'), String]]);
  return listen(OrdersController, undefined, new ValidationPipe({ whitelist: true }));
}

/** A Nest and Fastify route that only repeats what it was sent. */
function nothing() {
  class EchoController {
    transition({ to }) {
      return { status: to };
    }
  }
  route(
    EchoController,
    'transition',
    [Post('v1/entities/order/:id/transitions'), HttpCode(200)],
    [[Body(), Object]],
  );
  return listen(EchoController, new FastifyAdapter());
}

module.exports = { byHand, nothing };
