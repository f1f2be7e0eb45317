namespace Greylist.Commands.Setup.Postfix;

/// <summary>Postfix's parameters as one of its services sees them: main.cf, the defaults, and that service's options.</summary>
internal sealed class Postconf
{
    private readonly string[] command;
    private readonly Dictionary<string, string> values;

    private Postconf(string[] command)
    {
        this.command = command;
        values = Tool.Run([.. command, "-x"]).Split('\n').Select(line => line.Split('=', 2)).Where(pair => pair.Length == 2)
            .DistinctBy(pair => pair[0]).ToDictionary(pair => pair[0].Trim(), pair => pair[1].Trim());
    }

    public string Folder => this["config_directory"];

    /// <summary>With each <c>$name</c> expanded. Empty for a parameter that this version lacks.</summary>
    public string this[string name] => values.GetValueOrDefault(name, "");

    /// <param name="folder">Without it, postconf follows MAIL_CONFIG.</param>
    public static Postconf Read(string? folder = null) => new(folder is null ? ["postconf"] : ["postconf", "-c", folder]);

    public Postconf For(Service service) =>
        new([.. command, .. service.Options.SelectMany(option => (string[])["-o", $"{option.Name}={option.Value.Text}"])]);

    public List<string> List(string name) => PostfixSyntax.List(this[name]);

    public bool Is(string name, params string[] any) => any.Contains(this[name], StringComparer.OrdinalIgnoreCase);

    /// <summary>postconf expands only the values of parameters, so a harmless one carries the text.</summary>
    public string Expand(string text) =>
        text.Contains('$') ? Tool.Run([.. command, "-xh", "-o", $"readme_directory={text}", "readme_directory"]).Trim() : text;

    public bool IsAtLeast(int major, int minor) =>
        Version.TryParse(this["mail_version"].Split('-')[0], out var version) && version >= new Version(major, minor);
}
