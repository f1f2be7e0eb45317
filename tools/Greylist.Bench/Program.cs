using Greylist.Bench;

var benchmarks = new Dictionary<string, Func<Task>>
{
    ["attempts"] = () => FirstAttempts.AgainstPostscreen(FirstAttempts.OwnLoad),
    ["attempts-lean"] = LeanLoad.With(load => FirstAttempts.AgainstPostscreen(load.Attempts)),
    ["postgrey"] = () => FirstAttempts.AgainstPostgrey(FirstAttempts.OwnLoad),
    ["postgrey-lean"] = LeanLoad.With(load => FirstAttempts.AgainstPostgrey(load.Attempts)),
    ["stutter"] = FirstAttempts.Stuttered,
    ["selective"] = ListedAttempts.Run,
    ["starttls-rsa"] = StartTls.RsaAttempts,
    ["starttls-ecdsa"] = StartTls.EcdsaAttempts,
    ["tls-memory"] = StartTls.Memory,
    ["tls-flood"] = StartTls.Flood,
    ["tls-retry"] = StartTls.Retries,
    ["policy"] = PolicyRequests.Run,
    ["tarpit"] = Holding.Run,
    ["tarpit-lean"] = LeanLoad.With(Holding.RunLean),
    ["relay"] = Relaying.Run,
    ["walk"] = Walking.Run,
    ["blocklist"] = Blocklist.Run,
    ["growth"] = Growth.Run,
    ["soak"] = Soak.Run,
};
if (args is [StartTls.FloodCommand, var port])
    await StartTls.RunFlood(int.Parse(port, System.Globalization.CultureInfo.InvariantCulture));
if (args.Except(benchmarks.Keys).Any())
{
    Console.Error.WriteLine(
        $"Usage: tools/bench [{string.Join('|', benchmarks.Keys)}]...\nWithout a name it runs all but the soak.");
    return 2;
}
foreach (var name in args.Length > 0 ? args : benchmarks.Keys.Except(["soak"]))
{
    Console.WriteLine($"\n== {name}");
    await benchmarks[name]();
}
return 0;
