const contender = require(process.argv[2]);

process.on('message', async ({ name, args }) => process.send({ value: await contender[name](...args) }));
